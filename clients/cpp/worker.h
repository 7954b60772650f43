// A worker for a study on an spsa-tuner server.
#pragma once

#include <grpcpp/grpcpp.h>

#include <chrono>
#include <functional>
#include <map>
#include <memory>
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

// The loss at these values. An exception, or a loss that is not finite, fails the pair.
using Measure = std::function<double(const std::map<std::string, double>& values, int seed)>;

class Worker {
 public:
  explicit Worker(Options options);

  // Measures points until the study is done, and returns how many of them counted.
  int Run(const Measure& measure);

 private:
  using Stub = v1::TunerService::Stub;
  template <class Request, class Response>
  using Rpc = grpc::Status (Stub::*)(grpc::ClientContext*, const Request&, Response*);

  template <class Request, class Response>
  grpc::Status Send(Rpc<Request, Response> rpc, Request request, Response* response, double seconds);
  template <class Request, class Response>
  Response Call(Rpc<Request, Response> rpc, const Request& request);

  double MeasureUnderLease(const Measure& measure, const v1::Point& point);
  bool Answer(const Measure& measure, const v1::Point& point);

  Options options_;
  std::string name_;
  std::unique_ptr<Stub> stub_;
  v1::StudyRef study_;
  v1::Settings settings_;
};

}  // namespace spsa_tuner
