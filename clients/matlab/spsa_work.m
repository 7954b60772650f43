function counted = spsa_work(server, name, measure, lease)
%SPSA_WORK Measure points for a study on an spsa-tuner server, until the study is done.
%   counted = spsa_work('http://127.0.0.1:8052', 'boiler', @(values, seed) simulate(values.kp, seed))
%
%   MEASURE gets a struct of the parameters' values and a seed. It returns the loss, or a struct
%   with the field loss or failure, and any of stderr, measured and metrics. An error, or a loss
%   that is not finite, is a failure of that point. LEASE is the seconds after which a point goes
%   to another worker: 3600. Set it above the longest measurement. For SERVER, see SPSA_CALL.
  if nargin < 4, lease = 3600; end
  [~, suffix] = fileparts(tempname());  % unique, and it leaves the state of rand alone
  worker = ['matlab-' suffix];
  [study, names] = read_study(server, struct('name', name));
  cleanup = onCleanup(@() release(server, study, worker));
  counted = 0;
  asks = 0;
  while true
    asks = asks + 1;
    claim = struct('worker', worker, 'requestId', num2str(asks), 'leaseSeconds', lease);
    ask = struct('study', study, 'claim', claim, 'waitSeconds', 20);
    [reply, text] = spsa_call(server, 'AskPoints', ask);
    if reply.done, return; end
    if isempty(reply.points), continue; end

    point = reply.points(1);
    listed = regexp(text, '(?<="x":\[)[^\]]*', 'match', 'once');
    x = str2double(strsplit(listed, ','));  % Octave's jsondecode can miss the last digit
    if numel(x) > numel(names), [study, names] = read_study(server, study); end
    try
      result = measure(cell2struct(num2cell(x), names(1:numel(x)), 2), point.seed);
    catch problem
      result = struct('failure', problem.message);
    end

    answer = answer_of(result);
    answer.pair = point.pair;
    answer.side = point.side;
    reply = spsa_call(server, 'Tell', struct('study', study, 'worker', worker, 'answers', {{answer}}));
    counted = counted + (isfield(answer, 'values') && ~strcmp(reply.outcomes{1}, 'OUTCOME_LATE'));
  end
end

function [study, names] = read_study(server, study)
  reply = spsa_call(server, 'GetStudy', struct('study', study));
  study = reply.study;
  parameters = reply.settings.parameters;  % a cell array if they differ in their fields
  if ~iscell(parameters), parameters = num2cell(parameters); end
  names = cellfun(@(each) each.name, parameters(:)', 'UniformOutput', false);
  names = matlab.lang.makeUniqueStrings(matlab.lang.makeValidName(names));
end

function answer = answer_of(result)
  if ~isstruct(result), result = struct('loss', {result}); end
  [answer.measured, faulty] = finite_ones(result, 'measured');
  answer.metrics = finite_ones(result, 'metrics');
  if isfield(result, 'failure')
    answer.failure = char(result.failure);
  elseif ~is_finite(result.loss)
    answer.failure = 'the loss is not one finite number';
  elseif ~isempty(faulty)
    answer.failure = ['the measured ' faulty{1} ' is not finite'];
  else
    answer.values = {result.loss};
    if isfield(result, 'stderr') && is_finite(result.stderr), answer.stderr = {result.stderr}; end
  end
end

function [entries, faulty] = finite_ones(result, field)
% A number that is not finite is left out, since the server would refuse the whole answer for it.
  entries = {};
  faulty = {};
  if ~isfield(result, field), return; end
  for name = fieldnames(result.(field))'
    value = result.(field).(name{1});
    if is_finite(value)
      entries{end + 1} = struct('name', name{1}, 'values', {{value}});
    else
      faulty{end + 1} = name{1};
    end
  end
end

function yes = is_finite(value)
  yes = isnumeric(value) && isscalar(value) && isreal(value) && abs(value) <= 1e150;
end

function release(server, study, worker)
% After Ctrl-C or an error, hand the point back. Failing that, its lease ends.
  if ~isstruct(server), server = struct('url', char(server)); end
  server.patience = 0;
  try
    spsa_call(server, 'Release', struct('study', study, 'worker', worker));
  catch
  end
end
