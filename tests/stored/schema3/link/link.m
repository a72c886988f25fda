function mpc = link
% Bus 4 gets 40 MW from bus 3, and 76 MW over a DC link that takes in 80 MW at bus 2.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
  2 1   0 0 0 0 1 1 0 230 1 1.1 0.9;
  3 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
  4 1 116 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [1 80 0 0 0 1 100 1 200 0; 3 40 0 0 0 1 100 1 40 0];
mpc.branch = [1 2 0 0.1 0 50 0 0 0 0 1; 1 2 0 0.1 0 50 0 0 0 0 1; 3 4 0 0.1 0 200 0 0 0 0 1];
mpc.dcline = [2 4 1 80 76 0 0 1 1 0 100 0 0 0 0 0 0.05];
