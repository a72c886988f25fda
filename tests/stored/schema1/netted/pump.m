function mpc = pump
% A pump, written as a negative generator, shares bus 1 with the plant.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	1	70	0	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	1	95	0	0	0	1	100	1	200	0;
	1	-25	0	0	0	1	100	1	0	-25;
];
mpc.branch = [
	1	2	0	0.1	0	50	0	0	0	0	1;
	1	2	0	0.1	0	50	0	0	0	0	1;
];
