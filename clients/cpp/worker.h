// A worker for a study on an spsa-tuner server.
#pragma once

#include <grpcpp/grpcpp.h>

#include <array>
#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>

#include "spsa_tuner/v1/tuner.grpc.pb.h"

namespace spsa_tuner {

struct Options {
  std::string address;  // HOST:PORT
  std::string study;
  std::string token;
  bool tls = false;                       // with the usual authorities; any of the files implies it
  std::string tls_ca, tls_cert, tls_key;  // paths of PEM files
  std::chrono::duration<double> lease{60};     // until a dead worker's point goes to another
  std::chrono::duration<double> patience{60};  // for which a call is retried
};

// The server refused a call, or stayed away.
struct Error : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Numbers by name: a point, or what was measured at it.
using Values = std::map<std::string, double>;

// All that is known of one measurement. A plain loss converts to it.
struct Result {
  Result(double loss = 0) : loss(loss) {}

  double loss;                           // one that is not finite is a failure
  std::optional<double> standard_error;  // of the loss, if the simulator gives one
  Values measured;                       // each MeasuredConstraint of the study
  Values metrics;                        // further numbers, which are kept and not tuned
  Values gradient;                       // in place of the loss, for a method that is told those
  std::optional<std::string> failure;    // why there is no loss
};

// The result of a point that gave none. The other side of its pair is kept.
Result Failed(std::string reason);

// The outcome of a pair, for a system that only compares. A plain difference converts to it.
struct Comparison {
  Comparison(double difference = 0) : difference(difference) {}

  double difference;  // the loss at plus, less that at minus
  std::map<std::string, std::array<double, 2>> measured, metrics;  // at plus, and at minus
};

// The loss at these values, or all that is known there. An exception is a failure of that point.
using Measure = std::function<double(const Values& values, int seed)>;
using MeasureFully = std::function<Result(const Values& values, int seed)>;

// An exception, or a difference that is not finite, fails the pair.
using Compare =
    std::function<Comparison(const Values& plus, const Values& minus, int seed_plus, int seed_minus)>;

class Worker {
 public:
  explicit Worker(Options options);

  // Measures points until the study is done, and returns how many results counted.
  int Run(const MeasureFully& measure);

  // Compares pairs until the study is done, and returns how many differences counted.
  int RunComparisons(const Compare& compare);

 private:
  using Stub = v1::TunerService::Stub;
  template <class Request, class Response>
  using Rpc = grpc::Status (Stub::*)(grpc::ClientContext*, const Request&, Response*);

  template <class Request, class Response>
  grpc::Status Send(Rpc<Request, Response> rpc, Request request, Response* response, double seconds);
  template <class Request, class Response>
  Response Call(Rpc<Request, Response> rpc, const Request& request);

  template <class Request, class Response>
  Response Ask(Rpc<Request, Response> rpc);
  template <class Work>
  auto UnderLease(int64_t pair, const Work& work);

  void ReadSettings();
  Values ByName(const google::protobuf::RepeatedField<double>& x);
  v1::Answer AnswerOf(const Result& result) const;
  bool Tell(const v1::Answer& answer);

  Options options_;
  std::string name_;
  std::unique_ptr<Stub> stub_;
  v1::StudyRef study_;
  v1::Settings settings_;
  int64_t asks_ = 0;
};

}  // namespace spsa_tuner
