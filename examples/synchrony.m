% Identical Kuramoto oscillators with noise, by ode45 in Octave or MATLAB. First run
%
%     circumulant generate kuramoto --closure gaussian --backend matlab --output chain.m

m = chain();
p = m.parameters;
p.gamma = 0;
p.sigma = sqrt(0.1);

options = odeset('RelTol', 1e-8, 'AbsTol', 1e-10);
[t, y] = ode45(@(t, y) m.rhs(t, y, p), [0 50], m.initial(p), options);

kappa = m.cumulants(y(end, :));
fprintf('R = %.5f\n', abs(kappa(1)));
