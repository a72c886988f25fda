function mpc = three_bus
% Three buses and four lines, small enough to follow by hand.
mpc.version = '2';
mpc.baseMVA = 100;

% number type PD QD GS BS area VM VA kV zone VMAX VMIN
mpc.bus = [
  1 3  0 0 0 0 1 1 0 230 1 1.1 0.9;
  2 1 60 0 0 0 1 1 0 230 1 1.1 0.9;
  3 1 30 0 0 0 1 1 0 230 1 1.1 0.9;
];

% bus PG QG QMAX QMIN VG MBASE status PMAX PMIN
mpc.gen = [
  1 90 0 0 0 1 100 1 200 0;
];

% from to R X B RATE_A RATE_B RATE_C tap shift status
mpc.branch = [
  1 2 0 0.1 0 48 0 0 0 0 1;
  1 2 0 0.1 0 48 0 0 0 0 1;
  1 3 0 0.1 0 80 0 0 0 0 1;
  3 2 0 0.1 0  7 0 0 0 0 1;
];
