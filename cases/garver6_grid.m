function mpc = garver6_grid
% The six-bus system of Garver (1970), with r taken as x/4. Bus 6 is not connected yet.
% Garver gives no reactive data. Assumed here: each load draws 0.2 MVAr a MW, a unit gives from
% -0.1 to 0.35 MVAr for each MW of capacity, lines have no charging, voltages lie in 0.95-1.05.
mpc.version = '2';
mpc.baseMVA = 100;

%   bus  type   Pd  Qd  Gs  Bs  area  Vm  Va   kV  zone  Vmax  Vmin
mpc.bus = [
      1     3   80  16   0   0     1   1   0  230     1  1.05  0.95;
      2     1  240  48   0   0     1   1   0  230     1  1.05  0.95;
      3     2   40   8   0   0     1   1   0  230     1  1.05  0.95;
      4     1  160  32   0   0     1   1   0  230     1  1.05  0.95;
      5     1  240  48   0   0     1   1   0  230     1  1.05  0.95;
      6     2    0   0   0   0     1   1   0  230     1  1.05  0.95;
];

%   bus   Pg  Qg  Qmax  Qmin    Vg  mBase  status  Pmax  Pmin
mpc.gen = [
      1   50   0  52.5   -15  1.04    100       1   150     0;
      3  165   0   126   -36  1.04    100       1   360     0;
      6  545   0   210   -60  1.04    100       1   600     0;
];

%   from  to     r    x  b  rateA  rateB  rateC  tap  shift  status  angmin  angmax
mpc.branch = [
       1   2   0.1  0.4  0    100      0      0    0      0       1    -360     360;
       1   4  0.15  0.6  0     80      0      0    0      0       1    -360     360;
       1   5  0.05  0.2  0    100      0      0    0      0       1    -360     360;
       2   3  0.05  0.2  0    100      0      0    0      0       1    -360     360;
       2   4   0.1  0.4  0    100      0      0    0      0       1    -360     360;
       3   5  0.05  0.2  0    100      0      0    0      0       1    -360     360;
];
