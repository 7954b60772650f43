#include "worker.h"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <future>
#include <iterator>
#include <random>
#include <thread>

namespace spsa_tuner {
namespace {

using Seconds = std::chrono::duration<double>;
constexpr double kWait = 20;      // seconds for which the server holds an ask
constexpr double kDeadline = 50;  // seconds for any call
constexpr double kLargestLoss = 1e150;

std::string ReadFile(const std::string& path) {
  if (path.empty()) return "";
  std::ifstream file(path, std::ios::binary);
  if (!file) throw Error("cannot read " + path);
  return {std::istreambuf_iterator<char>(file), {}};
}

std::shared_ptr<grpc::Channel> Connect(const Options& options) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(256 << 20);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 10'000);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 2'000);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  auto credentials = grpc::InsecureChannelCredentials();
  if (options.tls || !(options.tls_ca + options.tls_cert + options.tls_key).empty()) {
    credentials = grpc::SslCredentials(
        {ReadFile(options.tls_ca), ReadFile(options.tls_key), ReadFile(options.tls_cert)});
  }
  return grpc::CreateCustomChannel(options.address, credentials, arguments);
}

bool MayPass(grpc::StatusCode code) {
  return code == grpc::UNAVAILABLE || code == grpc::DEADLINE_EXCEEDED || code == grpc::CANCELLED ||
         code == grpc::UNKNOWN;
}

// The protocol's text is UTF-8, and an exception's may be anything.
std::string Ascii(std::string text) {
  std::replace_if(text.begin(), text.end(), [](unsigned char c) { return c > 127; }, '?');
  return text;
}

}  // namespace

Worker::Worker(Options options)
    : options_(std::move(options)), stub_(v1::TunerService::NewStub(Connect(options_))) {
  std::random_device random;
  name_ = "cpp-" + std::to_string(random()) + "-" + std::to_string(random());
  study_.set_name(options_.study);
  const auto found = Call(&Stub::GetStudy, v1::GetStudyRequest());
  study_ = found.study();
  settings_ = found.settings();
}

template <class Request, class Response>
grpc::Status Worker::Send(Rpc<Request, Response> rpc, Request request, Response* response,
                          double seconds) {
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() +
                       std::chrono::milliseconds(std::lround(1000 * seconds)));
  if (!options_.token.empty()) context.AddMetadata("authorization", "Bearer " + options_.token);
  *request.mutable_study() = study_;
  return (stub_.get()->*rpc)(&context, request, response);
}

// Every call is safe to send again unchanged.
template <class Request, class Response>
Response Worker::Call(Rpc<Request, Response> rpc, const Request& request) {
  const auto start = std::chrono::steady_clock::now();
  std::random_device random;
  for (double pause = 0.05;; pause = std::min(2 * pause, 2.0)) {
    Response response;
    const auto status = Send(rpc, request, &response, kDeadline);
    if (status.ok()) return response;
    if (!MayPass(status.error_code()) ||
        std::chrono::steady_clock::now() - start > options_.patience) {
      throw Error("the server at " + options_.address + ": " + status.error_message());
    }
    std::this_thread::sleep_for(Seconds(std::uniform_real_distribution(pause / 2, pause)(random)));
  }
}

int Worker::Run(const Measure& measure) {
  v1::AskPointsRequest ask;
  ask.set_wait_seconds(kWait);
  ask.mutable_claim()->set_worker(name_);
  ask.mutable_claim()->set_lease_seconds(options_.lease.count());
  for (int counted = 0, turn = 0;; ++turn) {
    ask.mutable_claim()->set_request_id(name_ + "-" + std::to_string(turn));
    const auto reply = Call(&Stub::AskPoints, ask);
    if (reply.done()) return counted;
    for (const auto& point : reply.points()) counted += Answer(measure, point);
  }
}

bool Worker::Answer(const Measure& measure, const v1::Point& point) {
  double loss;
  try {
    loss = MeasureUnderLease(measure, point);
    if (!(std::abs(loss) <= kLargestLoss)) throw Error("the loss is " + std::to_string(loss));
  } catch (const std::exception& error) {
    v1::FailRequest fail;
    fail.set_worker(name_);
    fail.set_pair(point.pair());
    fail.set_reason(Ascii(error.what()));
    Call(&Stub::Fail, fail);
    return false;
  }
  v1::TellRequest tell;
  tell.set_worker(name_);
  auto* answer = tell.add_answers();
  answer->set_pair(point.pair());
  answer->set_side(point.side());
  answer->add_values(loss);
  return Call(&Stub::Tell, tell).outcomes(0) != v1::OUTCOME_LATE;
}

double Worker::MeasureUnderLease(const Measure& measure, const v1::Point& point) {
  std::map<std::string, double> values;
  for (int i = 0; i < point.x_size(); ++i) values[settings_.parameters(i).name()] = point.x(i);
  v1::RenewRequest renew;
  renew.set_worker(name_);
  renew.add_pairs(point.pair());
  renew.set_lease_seconds(options_.lease.count());

  // However this function ends, `measuring` goes first, which ends the loop that `renewing` joins.
  std::future<void> renewing;
  std::promise<void> measuring;
  renewing = std::async(std::launch::async, [&, ended = measuring.get_future()] {
    while (ended.wait_for(options_.lease / 3) == std::future_status::timeout) {
      v1::RenewResponse held;
      Send(&Stub::Renew, renew, &held, options_.lease.count() / 3);  // the next one may succeed
    }
  });
  return measure(values, point.seed());
}

}  // namespace spsa_tuner
