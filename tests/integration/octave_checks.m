% What test_bindings.py asks of rfks_eigs beyond the manual's example.
n = 400;
e = ones(n, 1);
A = spdiags([0.3 * e, -(1:n)', e], -1:1, n, n);
B = spdiags([e, 4 * e, e], -1:1, n, n);
agree = @(x, y) assert(sort(real(x)), sort(real(y)), -1e-7);
for sigma = {'lm', 'sm', 'lr', 'sr', -7.3}
  agree(rfks_eigs(A, 4, sigma{1}), eigs(A, 4, sigma{1}));
  agree(rfks_eigs(A, B, 4, sigma{1}), eigs(A, B, 4, sigma{1}));
end
agree(rfks_eigs(A), eigs(A));
agree(rfks_eigs(single(full(A)), [], 2), eigs(double(single(full(A))), 2));
agree(rfks_eigs(A, chol(B), 2, 'lr', 'IsCholesky', true, 'Tolerance', 1e-10), eigs(A, B, 2, 'lr'));
agree(rfks_eigs(@(x) A * x, n, 3, 'lr'), eigs(A, 3, 'lr'));
agree(rfks_eigs(@(x) (A + 7.3 * B) \ x, n, B, 3, -7.3), eigs(A, B, 3, -7.3));
[V, D, flag] = rfks_eigs((1 + 2i) * A, B, 3, 'lr', struct('v0', e, 'p', 30, 'maxit', 300));
assert(flag == 0 && norm((1 + 2i) * A * V - B * V * D) < 1e-6 && isequal(size(V), [n, 3]));
assert(size(rfks_eigs(A, 1, 'lr', 'right_of', -3.5)), [3, 1]);
[V, D, flag] = rfks_eigs(A, 3, 'lr', 'max_steps', 1, 'dense_limit', 0);
assert(flag == 1 && any(isnan(diag(D))));

refusals = {{A(:, 2:end)}, 'square'; {A, speye(3)}, 'same size'; {A, 0}, 'k must'; {{1}}, 'numbers'
            {A, 1, 'be'}, 'sigma must'; {A, 1, 'lr', 'colour', 'red'}, 'unknown option'
            {A * NaN}, 'NaN'; {A, 1, 'lr', 'v0', [1; 2]}, 'rows'; {@(x) x}, 'order n'
            {@(x) x(2:end), n}, 'n numbers'; {@(x) 1i * x, n}, 'isreal'; {@(x) error('mine'), n}, 'mine'};
for j = 1:rows(refusals)
  try
    rfks_eigs(refusals{j, 1}{:});
    error('no refusal');
  catch failure
    assert(strncmp(failure.identifier, 'rfks:', 5) && any(strfind(failure.message, refusals{j, 2})), ...
           failure.message);
  end
end
disp('all is well')
