// full_results HOST:PORT STUDY points|pairs|gradients: tells all that a measurement can hold.
#include <cmath>
#include <iostream>

#include "worker.h"

using spsa_tuner::Values;

double Loss(const Values& values) {
  double loss = 0;
  for (const auto& [name, value] : values) loss += value * value;
  return loss;
}

int main(int, char** arguments) {
  spsa_tuner::Options options;
  options.address = arguments[1];
  options.study = arguments[2];
  const std::string form = arguments[3];
  int turn = 0;

  const auto point = [&](const Values& values, int seed) -> spsa_tuner::Result {
    spsa_tuner::Result result = Loss(values);
    result.standard_error = 1e-20;
    result.measured = {{"load", values.at("a")}};
    result.metrics = {{"seed", seed}, {"size", values.size()}, {"unknown", NAN}};
    switch (turn++) {
      case 0: throw std::runtime_error("crashed");
      case 2: result.failure = "tripped"; break;
      case 4: result.loss = NAN; break;
      case 6: result.measured["load"] = INFINITY; break;
      case 8: std::cout << "measuring" << std::endl, std::cin.get();
    }
    return result;
  };
  const auto pair = [&](const Values& plus, const Values& minus, int seed_plus, int seed_minus) {
    spsa_tuner::Comparison found = turn++ ? Loss(plus) - Loss(minus) : NAN;
    found.measured["load"] = {plus.at("a"), minus.at("a")};
    found.metrics["seed"] = {1.0 * seed_plus, 1.0 * seed_minus};
    return found;
  };
  const auto gradient = [](const Values& values, int) {
    spsa_tuner::Result result;
    for (const auto& [name, value] : values) result.gradient[name] = 2 * value;
    return result;
  };

  spsa_tuner::Worker worker(options);
  std::cout << (form == "pairs"    ? worker.RunComparisons(pair)
                : form == "points" ? worker.Run(point)
                                   : worker.Run(gradient));
}
