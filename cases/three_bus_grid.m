function mpc = three_bus_grid
% The three-bus example of Perez (2014), section 6.2. It has DC data only.
mpc.version = '2';
mpc.baseMVA = 100;

%   bus  type   Pd  Qd  Gs  Bs  area  Vm  Va   kV  zone  Vmax  Vmin
mpc.bus = [
      1     3    0   0   0   0     1   1   0  230     1  1.05  0.95;
      2     2    0   0   0   0     1   1   0  230     1  1.05  0.95;
      3     1  100   0   0   0     1   1   0  230     1  1.05  0.95;
];

%   bus  Pg  Qg  Qmax  Qmin  Vg  mBase  status  Pmax  Pmin
mpc.gen = [
      1  60   0     0     0   1    100       1    60     0;
      2  40   0     0     0   1    100       1    40     0;
];

%   from  to  r     x  b  rateA  rateB  rateC  tap  shift  status  angmin  angmax
mpc.branch = [
       1   2  0   0.1  0     40      0      0    0      0       1    -360     360;
       1   3  0  0.18  0     40      0      0    0      0       1    -360     360;
];
