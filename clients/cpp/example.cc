// example HOST:PORT STUDY [SECONDS_A_MEASUREMENT [LEASE_SECONDS]]
#include <cstdlib>
#include <iostream>
#include <random>
#include <thread>

#include "worker.h"

std::string Variable(const char* name) { return std::getenv(name) ? std::getenv(name) : ""; }

int main(int count, char** arguments) try {
  if (count < 3) throw std::invalid_argument("usage: example HOST:PORT STUDY [SECONDS [LEASE]]");
  const std::chrono::duration<double> duration(count > 3 ? std::stod(arguments[3]) : 0);
  spsa_tuner::Options options;
  options.address = arguments[1];
  options.study = arguments[2];
  options.token = Variable("SPSA_TUNER_TOKEN");
  options.tls_ca = Variable("SPSA_TUNER_TLS_CA");
  options.tls_cert = Variable("SPSA_TUNER_TLS_CERT");
  options.tls_key = Variable("SPSA_TUNER_TLS_KEY");
  if (count > 4) options.lease = std::chrono::duration<double>(std::stod(arguments[4]));

  // Your simulator goes here. This one is least when every parameter is 0.5.
  const auto simulate = [&](const spsa_tuner::Values& values, int seed) {
    std::this_thread::sleep_for(duration);
    std::mt19937 random(seed);
    double loss = std::normal_distribution(0.0, 0.01)(random);
    for (const auto& [name, value] : values) loss += (value - 0.5) * (value - 0.5);
    return loss;
  };
  std::cout << spsa_tuner::Worker(options).Run(simulate) << " measurements counted\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
