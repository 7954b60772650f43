function spsa_example(url, study)
%SPSA_EXAMPLE Measure for a study, with a simulator that is least when every parameter is 0.5.
%   spsa_example('http://127.0.0.1:8052', 'boiler')
  server.url = url;
  for field = {'tls_ca', 'tls_cert', 'tls_key'}
    path = getenv(['SPSA_TUNER_' upper(field{1})]);
    if ~isempty(path), server.(field{1}) = path; end
  end
  fprintf('%d measurements counted\n', spsa_work(server, study, @simulate));
end

function loss = simulate(values, seed)
% Your simulator goes here.
  x = cell2mat(struct2cell(values));
  loss = sum((x - 0.5) .^ 2) + 0.01 * sin(seed);
end
