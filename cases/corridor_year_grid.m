function mpc = corridor_year_grid
% The corridor grid, in which unit 3, at North Town, is a wind farm whose energy costs nothing.
% All else is as in corridor.m.
mpc.version = '2';
mpc.baseMVA = 100;

%  bus type   Pd   Qd  Gs  Bs area  Vm  Va   kV zone  Vmax  Vmin
mpc.bus = [
     1    3    0    0   0   0    1   1   0  345    1  1.06  0.94;
     2    1   40   10   0   0    1   1   0  345    1  1.06  0.94;
     3    2  120   30   0   0    2   1   0  345    1  1.06  0.94;
     4    2   30   10   0   0    1   1   0  138    1  1.06  0.94;
     5    1   25    8   0   0    1   1   0  138    1  1.06  0.94;
     6    1   35   10   0  10    2   1   0  138    1  1.06  0.94;
     7    2  260   70   0  30    2   1   0  138    1  1.06  0.94;
     8    1   90   25   0  15    2   1   0  138    1  1.06  0.94;
     9    1   20    6   0   0    2   1   0  138    1  1.06  0.94;
];

%  bus   Pg  Qg  Qmax  Qmin    Vg  mBase status  Pmax  Pmin
mpc.gen = [
     1  370   0   400  -250  1.03    100      1   900     0;
     3   60   0   200  -100  1.03    100      1   120    10;
     4  100   0   100   -60  1.03    100      1   150    80;
     7  100   0   150   -60  1.02    100      1   140    20;
];

% from to       r      x     b  rateA  rateB  rateC   tap shift status angmin angmax
mpc.branch = [
     1  2  0.0030  0.036  0.30    600    660    720     0     0      1    -40     40;
     1  3  0.0060  0.072  0.60    600    660    720     0     0      1    -40     40;
     2  3  0.0030  0.036  0.30    600    660    720     0     0      1    -40     40;
     4  5  0.0120  0.070  0.02    110    125    140     0     0      1    -40     40;
     5  6  0.0120  0.070  0.02    110    125    140     0     0      1    -40     40;
     6  7  0.0080  0.050  0.01    110    125    140     0     0      1    -40     40;
     4  8  0.0300  0.180  0.04    100    115    130     0     0      1    -40     40;
     7  8  0.0080  0.050  0.01    150    165    180     0     0      1    -40     40;
     1  4  0.0010  0.040     0    250    280    300  0.99     0      1    -40     40;
     3  7  0.0010  0.050     0    250    280    300  0.99     0      1    -40     40;
     3  7  0.0010  0.050     0    250    280    300  0.99     0      1    -40     40;
     8  9  0.0150  0.060  0.01     60     66     72     0     0      1    -40     40;
];

% model startup shutdown n  $/MW^2h  $/MWh  $/h
mpc.gencost = [
     2  0  0  3  0.004  18  0;
     2  0  0  3  0.020  42  0;
     2  0  0  3  0       0  0;
     2  0  0  3  0.030  55  0;
];

mpc.bus_name = {
    'North Plant';
    'Midway';
    'South Hub';
    'North Town';
    'Lakeside';
    'Hillcrest';
    'City';
    'Harbour';
    'Point';
};
