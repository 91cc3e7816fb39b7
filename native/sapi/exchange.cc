#include "sapi/exchange.h"

#include "sapi/activity.h"
#include "sapi/response_head.h"

namespace ephpm {
namespace {

thread_local Exchange* of_this_thread = nullptr;
Observing observing = Observing::kNothing;

// PHP's request_info is not const-correct; it only reads these.
char* Unconst(std::string_view text) { return const_cast<char*>(text.data()); }

}  // namespace

Exchange::Exchange(Outbox& outbox) : outbox_(outbox) { of_this_thread = this; }
Exchange::~Exchange() { of_this_thread = nullptr; }
void Exchange::Observe(Observing level) { observing = level; }
Exchange* Exchange::OfThisThread() { return of_this_thread; }

void Exchange::Begin(std::shared_ptr<Job> job) {
  job_ = std::move(job);
  Describe(job_->text(), job_->body_size());
  if (observing == Observing::kNothing) return;
  began_ = Recorder::Clock::now();
  if (observing == Observing::kSpans) recorder_.Start(began_);
}

void Exchange::BeginWithoutClient(std::string_view text) { Describe(text, 0); }

void Exchange::Describe(std::string_view text, uint64_t body_size) {
  request_.Parse(text);
  finished_ = false;
  interim_responses_ = 0;

  sapi_request_info& info = SG(request_info);
  info.request_method = request_[wire::kMethod].data();
  info.query_string = Unconst(request_[wire::kQuery]);
  info.request_uri = Unconst(request_[wire::kScriptName]);
  info.path_translated = Unconst(request_[wire::kScriptFilename]);
  const char* content_type = request_.FindHeader("content-type");
  info.content_type = content_type != nullptr ? content_type : "";
  info.content_length = static_cast<zend_long>(body_size);
  SG(sapi_headers).http_response_code = 200;
  SG(server_context) = this;
}

void Exchange::Release() {
  Finish();
  SG(server_context) = nullptr;
  SG(request_info) = {};
  job_.reset();
}

void Exchange::Log(uint32_t level, std::string_view message, std::string_view context) {
  outbox_.Log(level, job_ != nullptr && !finished_ ? job_->id() : 0, message, context);
}

void Exchange::SetHead(const sapi_headers_struct& headers) {
  if (finished_ || job_ == nullptr) return;
  status_ = PackResponseHead(headers, 0, &head_, [this](const std::string& fault) { Log(wire::kWarn, fault); });
}

void Exchange::SendInterim(uint32_t status, const sapi_headers_struct& headers) {
  if (finished_ || job_ == nullptr || ++interim_responses_ > kMaxInterimResponses) return;
  // Faults are reported with the final head.
  if (PackResponseHead(headers, status, &scratch_, [](const std::string&) {}) != status) return;
  outbox_.Post(wire::EventType::kInterim, job_->id(), status, scratch_);
}

bool Exchange::Write(std::string_view data) {
  while (!finished_ && !data.empty()) {
    // A full chunk waits for more output, so that a response of up to one chunk is one event.
    if (output_.size() == kChunkSize && !Flush()) return false;
    if (output_.empty() && data.size() > kChunkSize && job_ != nullptr) {
      // The end stays, to wait like any other.
      const std::string_view part = data.substr(0, std::min<size_t>(wire::kBlockSize, data.size() - 1));
      if (!job_->ReserveOutput(part.size())) return false;
      Send(wire::EventType::kOutput, part);
      data.remove_prefix(part.size());
      continue;
    }
    const std::string_view part = data.substr(0, kChunkSize - output_.size());
    output_.append(part);
    data.remove_prefix(part.size());
  }
  if (job_ == nullptr) LogOutput(/*all=*/false);
  return true;
}

bool Exchange::Flush() {
  if (finished_) return true;
  if (job_ == nullptr) {
    LogOutput(/*all=*/true);
    return true;
  }
  // As in PHP-FPM since 8.4, flush() commits the head even if nothing has been printed.
  if (PHP_VERSION_ID >= 80400 && SG(headers_sent) == 0) sapi_send_headers();
  // That runs header_register_callback(), which may have ended the response.
  if (finished_) return true;
  if (!job_->ReserveOutput(output_.size())) {
    output_.clear();
    return false;
  }
  if (status_ != 0 || !output_.empty()) Send(wire::EventType::kOutput, output_);
  return true;
}

void Exchange::Reply(wire::HostOutcome outcome, std::string_view text, std::string_view body) {
  if (!finished_) outbox_.Post(wire::EventType::kReply, job_->id(), outcome, text, body);
}

bool Exchange::Finish() {
  if (finished_) return false;
  if (job_ == nullptr) return Flush();
  finished_ = true;
  Activity::ForgetJob();
  Send(wire::EventType::kLastOutput, output_, observing == Observing::kNothing ? wire::Usage{} : Measure());
  return true;
}

wire::Usage Exchange::Measure() {
  using Milliseconds = std::chrono::duration<float, std::milli>;
  const std::string_view records = recorder_.Stop(SG(sapi_headers).http_response_code >= 500);
  if (!records.empty()) outbox_.Post(wire::EventType::kRecords, job_->id(), 0, {}, records);
  const size_t peak = zend_memory_peak_usage(/*real_usage=*/false);
  Activity::NoteMemory(peak);
  return {Milliseconds(began_ - job_->submitted()).count(), Milliseconds(Recorder::Clock::now() - began_).count(),
          static_cast<uint32_t>(peak >> 10)};
}

void Exchange::LogOutput(bool all) {
  const size_t size = all ? output_.size() : output_.rfind('\n') + 1;
  const std::string_view text = std::string_view(output_).substr(0, size);
  const size_t last = text.find_last_not_of(" \r\n");
  if (last != std::string_view::npos) Log(wire::kInfo, text.substr(0, last + 1));
  boot_output_.NoteOutput(text);
  output_.erase(0, size);
}

void Exchange::Send(wire::EventType type, std::string_view body, wire::Usage usage) {
  outbox_.Post(type, job_->id(), status_, head_, body, usage);
  status_ = 0;
  head_.clear();
  output_.clear();
}

}  // namespace ephpm
