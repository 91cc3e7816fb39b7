#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "common/php_api.h"
#include "pool/job.h"
#include "pool/outbox.h"
#include "sapi/boot_output.h"
#include "sapi/request.h"
#include "trace/recorder.h"

namespace ephpm {

enum class Observing : uint8_t { kNothing, kUsage, kSpans };

// A PHP thread's side of its current request. One per thread, reused, and owned above every zend_try, so that
// SAPI callbacks keep their strings here instead of on a stack that a bailout may cut.
class Exchange {
 public:
  explicit Exchange(Outbox& outbox);
  Exchange(const Exchange&) = delete;
  Exchange& operator=(const Exchange&) = delete;
  ~Exchange();

  // How much every request reports. Call once, before any thread starts.
  static void Observe(Observing level);
  // Null outside PHP threads.
  static Exchange* OfThisThread();
  // Null unless this thread has a request.
  static Exchange* Active() { return static_cast<Exchange*>(SG(server_context)); }

  // Describes a request to PHP.
  void Begin(std::shared_ptr<Job> job);
  // The same for a worker script outside its requests, whose output goes to the log. `text` must outlive this object.
  void BeginWithoutClient(std::string_view text);
  // Ends the response, if the script has not, and lets go of the request.
  void Release();

  // Null without a client.
  Job* job() { return job_.get(); }
  const Request& request() const { return request_; }
  size_t ReadBody(char* buffer, size_t size) { return job_ != nullptr ? job_->ReadBody(buffer, size) : 0; }
  void Log(uint32_t level, std::string_view message, std::string_view context = {});
  BootOutput& boot_output() { return boot_output_; }

  // Takes the status and headers that the script has set.
  void SetHead(const sapi_headers_struct& headers);
  void SendInterim(uint32_t status, const sapi_headers_struct& headers);
  // These two return false once the client is gone.
  bool Write(std::string_view data);
  bool Flush();
  // Answers a message, as kReply describes.
  void Reply(wire::HostOutcome outcome, std::string_view text, std::string_view body);
  // Completes the response; later output is dropped. False if it was complete already.
  bool Finish();

  // Working space for a callback that calls PHP meanwhile.
  std::string& scratch() { return scratch_; }

 private:
  static constexpr size_t kChunkSize = size_t{64} << 10;
  static constexpr int kMaxInterimResponses = 16;

  void Describe(std::string_view text, uint64_t body_size);
  // `body` is output_, or comes when that is empty.
  void Send(wire::EventType type, std::string_view body, wire::Usage usage = {});
  // Posts the request's records too.
  wire::Usage Measure();
  // Logs the lines of output_ that are complete, or with `all` everything.
  void LogOutput(bool all);

  Outbox& outbox_;
  std::shared_ptr<Job> job_;
  Request request_;
  // The head is sent with the first chunk. The status is 0 before it is known, and again once it has gone.
  uint32_t status_ = 0;
  std::string head_;
  std::string output_;
  bool finished_ = true;
  int interim_responses_ = 0;
  Recorder::Clock::time_point began_;
  Recorder recorder_;
  BootOutput boot_output_;
  std::string scratch_;
};

}  // namespace ephpm
