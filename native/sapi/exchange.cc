#include "sapi/exchange.h"

#include "sapi/response_head.h"

namespace ephpm {
namespace {

thread_local Exchange* of_this_thread = nullptr;

// PHP's request_info is not const-correct; it only reads these.
char* Unconst(std::string_view text) { return const_cast<char*>(text.data()); }

}  // namespace

Exchange::Exchange(Pool& pool) : pool_(pool) { of_this_thread = this; }
Exchange::~Exchange() { of_this_thread = nullptr; }
Exchange* Exchange::OfThisThread() { return of_this_thread; }

bool Exchange::Accept() {
  job_ = pool_.Next();
  if (job_ == nullptr) return false;
  request_.Parse(job_->text());
  finished_ = false;

  sapi_request_info& info = SG(request_info);
  info.request_method = request_[wire::kMethod].data();
  info.query_string = Unconst(request_[wire::kQuery]);
  info.request_uri = Unconst(request_[wire::kScriptName]);
  info.path_translated = Unconst(request_[wire::kScriptFilename]);
  const char* content_type = request_.FindHeader("content-type");
  info.content_type = content_type != nullptr ? content_type : "";
  info.content_length = static_cast<zend_long>(job_->body_size());
  SG(sapi_headers).http_response_code = 200;
  SG(server_context) = this;
  return true;
}

void Exchange::Release() {
  Finish();
  SG(server_context) = nullptr;
  SG(request_info) = {};
  job_.reset();
}

void Exchange::Log(uint32_t level, std::string_view message) {
  pool_.outbox().Log(level, job_ != nullptr ? job_->id() : 0, message);
}

void Exchange::SetHead(const sapi_headers_struct& headers) {
  if (finished_) return;
  status_ = PackResponseHead(headers, &head_, [this](const std::string& fault) { Log(wire::kWarn, fault); });
}

bool Exchange::Write(std::string_view data) {
  while (!finished_ && !data.empty()) {
    // A full chunk waits for more output, so that a response of up to one chunk is one event.
    if (output_.size() == kChunkSize && !Flush()) return false;
    const std::string_view part = data.substr(0, kChunkSize - output_.size());
    output_.append(part);
    data.remove_prefix(part.size());
  }
  return true;
}

bool Exchange::Flush() {
  if (finished_) return true;
  if (!job_->ReserveOutput(output_.size())) {
    output_.clear();
    return false;
  }
  if (status_ != 0 || !output_.empty()) Send(wire::EventType::kOutput);
  return true;
}

bool Exchange::Finish() {
  if (finished_) return false;
  finished_ = true;
  Send(wire::EventType::kLastOutput);
  return true;
}

void Exchange::Send(wire::EventType type) {
  pool_.outbox().Post(type, job_->id(), status_, head_, output_);
  status_ = 0;
  head_.clear();
  output_.clear();
}

}  // namespace ephpm
