function [V, D, flag] = rfks_eigs(A, varargin)
%RFKS_EIGS  A few eigenvalues of a large sparse matrix or pencil, with the arguments of EIGS.
%   d = rfks_eigs(A, k, sigma, opts)
%   d = rfks_eigs(A, B, k, sigma, opts)
%   d = rfks_eigs(Afun, n, ...)
%   [V, D, flag] = rfks_eigs(...)
%
%   k is 6 by default, and sigma 'lm'. Give 'lr' or 'largestreal' for the rightmost values, which
%   needs no shift. They come best first. Those that have not converged are NaN, and flag is then 1.
%
%   opts is a struct, or pairs of names and values. It takes tol, maxit, p, v0, isreal and cholB,
%   MATLAB's names for them, and every option of `rfks solve --help`, with underscores for dashes.
%   Any doubt about the answer is raised as a warning, 'rfks:accuracy'.

  narginchk(1, Inf);
  rest = varargin;
  if ischar(A)
    A = str2func(A);
  end
  is_function = isa(A, 'function_handle');
  if is_function
    [n, rest] = take(rest, []);
    require(is_count(n), 'a function must be followed by the order n');
  else
    A = square_matrix(A, 'A');
    n = size(A, 1);
  end
  B = [];
  if ~isempty(rest) && (isnumeric(rest{1}) || islogical(rest{1})) && ...
      (~isscalar(rest{1}) || issparse(rest{1}))
    [B, rest] = take(rest, []);
    B = square_matrix(B, 'B');
    require(isempty(B) || size(B, 1) == n, 'A and B must be of the same size');
  end
  [k, rest] = take(rest, min(6, n));
  require(is_count(k) && k <= n, 'k must be a whole number from 1 to %d', n);
  [sigma, rest] = take(rest, 'lm');
  [settings, opts] = read_options(rest, k);
  if opts.cholB && ~isempty(B)
    B = B' * B;
    if ~isempty(opts.permB)
      B(opts.permB, opts.permB) = B;
    end
  end

  selection = read_sigma(sigma);
  inverts = is_function && (isnumeric(sigma) || strcmp(selection{2}, 'SM'));
  if inverts  % Afun solves with A - sigma B
    selection = {'which', 'LM'};
    if ~isempty(B)
      A = @(x) A(B * x);
      B = [];
    end
  end
  if is_function
    A = {@(x) guarded(A, x), double(n), ~opts.isreal || (isnumeric(sigma) && ~isreal(sigma))};
  else
    A = A.';
  end
  [d, V, converged, notes] = rfks_mex(A, B.', full(double(opts.v0)), ...
                                      [{'k', text_of(k)}, selection, settings]);
  if inverts
    d = 1 ./ d;
    if isnumeric(sigma)
      d = d + double(sigma);
    end
  end

  d(~converged) = NaN;
  if ~any(strcmp(settings(1:2:end), 'right-of'))  % which has as many values as there are
    d = [d; NaN(k - numel(d), 1)];
    V = [V, NaN(n, k - size(V, 2))];
    d = d(1:k);
    V = V(:, 1:k);
  end
  flag = double(~strcmp(notes{1}, 'converged') || any(isnan(d)));
  if flag && nargout < 3
    warning('rfks:unconverged', '%d of %d values were found (%s)', nnz(~isnan(d)), numel(d), notes{1});
  end
  for j = 2:numel(notes)
    warning('rfks:accuracy', '%s', notes{j});
  end
  D = diag(d);
  if nargout <= 1
    V = d;
  end
end

function require(holds, varargin)
  if ~holds
    error('rfks:input', varargin{:});
  end
end

function [value, rest] = take(rest, value)
  if ~isempty(rest)
    if ~isempty(rest{1})
      value = rest{1};
    end
    rest = rest(2:end);
  end
end

function yes = is_count(x)
  yes = isnumeric(x) && isscalar(x) && isreal(x) && isfinite(x) && x >= 1 && x == round(x);
end

function M = square_matrix(M, name)
  require((isnumeric(M) || islogical(M)) && ismatrix(M) && size(M, 1) == size(M, 2), ...
          '%s must be a square matrix of numbers', name);
  M = sparse(double(M));
end

% An error cannot pass through the solver, so its text does.
function y = guarded(f, x)
  try
    y = f(x);
    require(isnumeric(y), 'the function must return numbers');
    y = full(double(y));
  catch failure
    y = failure.message;
  end
end

function text = text_of(value, separator)
  if ischar(value) || isa(value, 'string')
    text = char(value);
  elseif islogical(value) && isscalar(value)
    words = {'off', 'on'};
    text = words{1 + value};
  elseif isnumeric(value) && isscalar(value) && ~isreal(value)
    text = sprintf('%.17g%+.17gi', real(value), imag(value));
  elseif isnumeric(value) && isscalar(value)
    text = sprintf('%.17g', full(value));
  else
    require(isnumeric(value) && isreal(value), 'an option must be text, a number, true or false');
    text = strjoin(arrayfun(@text_of, value(:).', 'UniformOutput', false), separator);
  end
end

function selection = read_sigma(sigma)
  if isnumeric(sigma) && isscalar(sigma)
    selection = {'sigma', text_of(sigma)};
    return
  end
  names = {'LR', 'la', 'largestreal'; 'SR', 'sa', 'smallestreal'; 'LM', 'lm', 'largestabs'
           'SM', 'sm', 'smallestabs'; 'LI', 'li', 'largestimag'; 'SI', 'si', 'smallestimag'};
  row = [];
  if ischar(sigma) || isa(sigma, 'string')
    row = find(any(strcmpi(char(sigma), names), 2));
  end
  require(~isempty(row), 'sigma must be a number, or one of lr, sr, lm, sm, li and si');
  selection = {'which', names{row, 1}};
end

function [settings, opts] = read_options(rest, k)
  if numel(rest) == 1 && isstruct(rest{1}) && isscalar(rest{1})
    rest = reshape([fieldnames(rest{1}), struct2cell(rest{1})].', 1, []);
  end
  require(mod(numel(rest), 2) == 0, 'the options must be a struct, or pairs of names and values');
  opts = struct('v0', [], 'isreal', true, 'cholB', false, 'permB', []);
  settings = {};
  basis = max(2 * k, 20);
  restarts = [];
  for j = 1:2:numel(rest)
    name = strrep(lower(text_of(rest{j}, '')), '_', '-');
    value = rest{j + 1};
    switch name
      case {'v0', 'startvector'}
        require(isnumeric(value), 'the start vector must hold numbers');
        opts.v0 = value;
      case 'isreal'
        opts.isreal = logical(value);
      case {'cholb', 'ischolesky'}
        opts.cholB = logical(value);
      case {'permb', 'choleskypermutation'}
        opts.permB = value;
      case {'maxit', 'maxiterations'}
        require(is_count(value), 'maxit must be a positive whole number');
        restarts = value;
      case {'p', 'subspacedimension'}
        require(is_count(value), 'p must be a positive whole number');
        basis = max(value, k + 2);
        settings = [settings, {'restart', text_of(basis)}];
      case 'tolerance'
        settings = [settings, {'tol', text_of(value, ',')}];
      case 'band'
        settings = [settings, {name, text_of(value, ':')}];
      case {'disp', 'display', 'issym', 'isfunctionsymmetric', 'issymmetricdefinite'}
        % rfks looks at the matrices itself, and prints nothing.
      otherwise
        settings = [settings, {name, text_of(value, ',')}];
    end
  end
  if ~isempty(restarts)
    settings = [settings, {'max-steps', text_of(min(restarts * basis, 2^31 - 1))}];
  end
end
