function full_results(url, study, ~)
% Tells all that a measurement can hold.
  fprintf('%d', spsa_work(url, study, @point));
end

function result = point(values, seed)
  persistent turn
  if isempty(turn), turn = 0; else, turn = turn + 1; end
  x = cell2mat(struct2cell(values));
  result = struct('loss', sum(x .* x), 'stderr', 1e-20, 'measured', struct('load', values.a));
  result.metrics = struct('seed', seed, 'size', numel(x), 'unknown', NaN);
  switch turn
    case 0, error('crashed');
    case 2, result.failure = 'tripped';
    case 4, result.loss = NaN;
    case 6, result.measured.load = Inf;
    case 8, disp('measuring'); fflush(stdout); fread(stdin, 1);
  end
end
