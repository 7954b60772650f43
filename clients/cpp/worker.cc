#include "worker.h"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <future>
#include <iterator>
#include <random>
#include <thread>
#include <vector>

namespace spsa_tuner {
namespace {

using Seconds = std::chrono::duration<double>;
constexpr double kWait = 20;      // seconds for which the server holds an ask
constexpr double kDeadline = 50;  // seconds for any call
constexpr double kLargestNumber = 1e150;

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

bool IsFinite(double value) { return std::abs(value) <= kLargestNumber; }

std::array<double, 1> Sides(double value) { return {value}; }
std::array<double, 2> Sides(std::array<double, 2> values) { return values; }

template <class Number>
bool AllFinite(const Number& number) {
  const auto sides = Sides(number);
  return std::all_of(sides.begin(), sides.end(), IsFinite);
}

// The reason why a loss and its measured constraints cannot be told, if there is one.
template <class Named>
std::optional<std::string> Fault(const std::string& what, double value, const Named& measured) {
  if (!IsFinite(value)) return "the " + what + " is " + std::to_string(value);
  for (const auto& [name, number] : measured) {
    if (!AllFinite(number)) return "the measured " + name + " is not finite";
  }
  return std::nullopt;
}

// A number that is not finite is left out, since the server would refuse the whole answer for it.
template <class Named>
void AddFinite(const Named& named, google::protobuf::RepeatedPtrField<v1::NamedVector>* field) {
  for (const auto& [name, number] : named) {
    if (!AllFinite(number)) continue;
    auto* entry = field->Add();
    entry->set_name(name);
    for (const double value : Sides(number)) entry->add_values(value);
  }
}

}  // namespace

Result Failed(std::string reason) {
  Result result;
  result.failure = std::move(reason);
  return result;
}

Worker::Worker(Options options)
    : options_(std::move(options)), stub_(v1::TunerService::NewStub(Connect(options_))) {
  std::random_device random;
  name_ = "cpp-" + std::to_string(random()) + "-" + std::to_string(random());
  study_.set_name(options_.study);
  ReadSettings();
}

void Worker::ReadSettings() {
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

template <class Request, class Response>
Response Worker::Ask(Rpc<Request, Response> rpc) {
  Request ask;
  ask.set_wait_seconds(kWait);
  ask.mutable_claim()->set_worker(name_);
  ask.mutable_claim()->set_request_id(name_ + "-" + std::to_string(asks_++));
  ask.mutable_claim()->set_lease_seconds(options_.lease.count());
  return Call(rpc, ask);
}

template <class Work>
auto Worker::UnderLease(int64_t pair, const Work& work) {
  v1::RenewRequest renew;
  renew.set_worker(name_);
  renew.add_pairs(pair);
  renew.set_lease_seconds(options_.lease.count());

  // However this function ends, `working` goes first, which ends the loop that `renewing` joins.
  std::future<void> renewing;
  std::promise<void> working;
  renewing = std::async(std::launch::async, [&, ended = working.get_future()] {
    while (ended.wait_for(options_.lease / 3) == std::future_status::timeout) {
      v1::RenewResponse held;
      Send(&Stub::Renew, renew, &held, options_.lease.count() / 3);  // the next one may succeed
    }
  });
  return work();
}

int Worker::Run(const MeasureFully& measure) {
  for (int counted = 0;;) {
    const auto reply = Ask(&Stub::AskPoints);
    if (reply.done()) return counted;
    for (const auto& point : reply.points()) {
      const Values values = ByName(point.x());
      Result result;
      try {
        result = UnderLease(point.pair(), [&] { return measure(values, point.seed()); });
      } catch (const std::exception& error) {
        result = Failed(error.what());
      }
      auto answer = AnswerOf(result);
      answer.set_pair(point.pair());
      answer.set_side(point.side());
      counted += Tell(answer) && !answer.has_failure();
    }
  }
}

int Worker::RunComparisons(const Compare& compare) {
  for (int counted = 0;;) {
    const auto reply = Ask(&Stub::AskPairs);
    if (reply.done()) return counted;
    for (const auto& pair : reply.pairs()) {
      const Values plus = ByName(pair.x_plus()), minus = ByName(pair.x_minus());
      Comparison found;
      try {
        found = UnderLease(
            pair.id(), [&] { return compare(plus, minus, pair.seed_plus(), pair.seed_minus()); });
        if (auto fault = Fault("difference", found.difference, found.measured)) throw Error(*fault);
      } catch (const std::exception& error) {
        v1::FailRequest fail;
        fail.set_worker(name_);
        fail.set_pair(pair.id());
        fail.set_reason(Ascii(error.what()));
        Call(&Stub::Fail, fail);
        continue;
      }
      v1::Answer answer;
      answer.set_pair(pair.id());
      answer.set_difference(found.difference);
      AddFinite(found.measured, answer.mutable_measured());
      AddFinite(found.metrics, answer.mutable_metrics());
      counted += Tell(answer);
    }
  }
}

Values Worker::ByName(const google::protobuf::RepeatedField<double>& x) {
  if (x.size() > settings_.parameters_size()) ReadSettings();  // a parameter was added
  Values values;
  for (int i = 0; i < x.size(); ++i) values[settings_.parameters(i).name()] = x[i];
  return values;
}

v1::Answer Worker::AnswerOf(const Result& result) const {
  v1::Answer answer;
  AddFinite(result.measured, answer.mutable_measured());
  AddFinite(result.metrics, answer.mutable_metrics());
  auto failure = result.failure ? result.failure : Fault("loss", result.loss, result.measured);
  std::vector<double> gradient;
  if (!failure && !result.gradient.empty()) {
    for (const auto& parameter : settings_.parameters()) {
      const auto slope = result.gradient.find(parameter.name());
      if (slope == result.gradient.end()) throw Error("the gradient lacks " + parameter.name());
      gradient.push_back(slope->second);
    }
    if (!std::all_of(gradient.begin(), gradient.end(), IsFinite)) {
      failure = "the gradient is not finite";
    }
  }
  if (failure) {
    answer.set_failure(Ascii(*failure));
  } else if (!gradient.empty()) {
    answer.add_gradients()->mutable_values()->Add(gradient.begin(), gradient.end());
  } else {
    answer.add_values(result.loss);
    const auto& error = result.standard_error;
    if (error && IsFinite(*error)) answer.add_standard_error(*error);
  }
  return answer;
}

bool Worker::Tell(const v1::Answer& answer) {
  v1::TellRequest tell;
  tell.set_worker(name_);
  *tell.add_answers() = answer;
  return Call(&Stub::Tell, tell).outcomes(0) != v1::OUTCOME_LATE;
}

}  // namespace spsa_tuner
