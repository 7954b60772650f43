function [reply, text] = spsa_call(server, rpc, request)
%SPSA_CALL Make one call to the HTTP API of an spsa-tuner server.
%   reply = spsa_call(server, 'GetRecommendation', struct('study', struct('name', 'boiler')))
%
%   SERVER is a URL, or a struct with the field url and any of token, tls_ca, tls_cert, tls_key
%   and patience (the seconds for which a call is retried: 60). In REQUEST, write a list that may
%   have a single item as a cell array. TEXT is the reply as JSON. A refusal is an error with an
%   identifier such as spsa:NOT_FOUND.
  if ~isstruct(server), server = struct('url', char(server)); end
  if ~isfield(server, 'token'), server.token = getenv('SPSA_TUNER_TOKEN'); end
  if ~isfield(server, 'patience'), server.patience = 60; end
  body = jsonencode(with_exact_numbers(request));
  start = tic;
  delay = 0.05;
  [status, text] = post(server, rpc, body);
  while any(status == [0 502 503 504]) && toc(start) < server.patience
    pause(delay);  % every call is safe to send again unchanged
    delay = min(2 * delay, 2);
    [status, text] = post(server, rpc, body);
  end
  if ~strncmp(text, '{', 1)
    error('spsa:UNAVAILABLE', 'the server at %s: %s', server.url, text);
  end
  reply = jsondecode(text);
  if status ~= 200
    error(['spsa:' reply.code], 'the server at %s: %s', server.url, reply.message);
  end
end

function value = with_exact_numbers(value)
% jsonencode rounds numbers, so they go as text, which the server reads as numbers.
  if isnumeric(value) && isscalar(value)
    value = sprintf('%.17g', value);
  elseif isstruct(value) && isscalar(value)
    value = structfun(@with_exact_numbers, value, 'UniformOutput', false);
  elseif isnumeric(value) || isstruct(value)
    value = with_exact_numbers(num2cell(value));
  elseif iscell(value)
    value = cellfun(@with_exact_numbers, value(:)', 'UniformOutput', false);
  end
end

function [status, text] = post(server, rpc, body)
% The HTTP status and the reply; or 0 and the cause, if the server could not be reached.
% All that curl needs is in a private folder, so no token or name passes through a shell.
  folder = tempname();
  if ispc, mkdir(folder); else, assert(system(['mkdir -m 700 "' folder '"']) == 0); end
  files = fullfile(folder, {'request', 'options', 'reply', 'errors'});
  cleanup = onCleanup(@() remove(folder, files));
  [request, options, reply, errors] = files{:};
  config = [option('url', [regexprep(char(server.url), '/$', '') '/v1/' char(rpc)]), ...
            option('header', 'Content-Type: application/json'), ...
            option('header', ['Authorization: Bearer ' char(server.token)]), ...
            option('data-binary', ['@' request]), option('output', reply), ...
            option('stderr', errors), option('write-out', 'status=%{http_code}'), ...
            option('noproxy', '*'), option('connect-timeout', '10'), option('max-time', '120')];
  for tls = {'tls_ca', 'tls_cert', 'tls_key'; 'cacert', 'cert', 'key'}
    if isfield(server, tls{1}), config = [config option(tls{2}, server.(tls{1}))]; end
  end
  write(request, body);
  write(options, config);
  [code, printed] = system(['curl --disable --silent --show-error --config "' options '"']);
  if code == 0
    status = str2double(regexp(printed, '(?<=status=)\d+', 'match', 'once'));
    text = read(reply);
  elseif any(code == [7 18 28 35 52 55 56])  % the connection was refused, cut or silent
    status = 0;
    text = read(errors);
  else
    error('spsa:curl', 'the server at %s: %s %s', server.url, read(errors), printed);
  end
end

function line = option(name, value)
  line = sprintf('%s = "%s"\n', name, regexprep(char(value), '(["\\])', '\\$1'));
end

function write(path, text)
  file = fopen(path, 'w');
  fwrite(file, unicode2native(text, 'UTF-8'));
  fclose(file);
end

function text = read(path)
  text = '';
  if exist(path, 'file'), text = strtrim(fileread(path)); end
end

function remove(folder, files)
  for path = files
    if exist(path{1}, 'file'), delete(path{1}); end
  end
  rmdir(folder);
end
