#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <string>
#include <string_view>

#include "functions/host.h"

namespace ephpm {

// What one request has spent its time on, and its errors. One per thread, reused. src/features/observability/records.ts
// reads the bytes: a Total for each SpanKind, and then Records.
class Recorder {
 public:
  using Clock = std::chrono::steady_clock;

  struct Total {
    uint32_t count;
    float ms;
  };

  // How a database call or a transfer has ended. Texts are padded with NULs.
  struct Outcome {
    uint16_t status;
    bool has_failed;
    std::array<char, 9> error_code;
    std::array<char, 20> method;
  };

  // Of all requests so far.
  struct Sum {
    std::atomic<uint64_t> count;
    std::atomic<uint64_t> microseconds;
  };

  Recorder();
  Recorder(const Recorder&) = delete;
  Recorder& operator=(const Recorder&) = delete;
  ~Recorder();

  // Null unless the calling thread is recording a request.
  static Recorder* Active();
  static const std::array<Sum, host::kSpanKinds>& Sums();

  void Start(Clock::time_point now);
  // The bytes, which last until the next Start(), or nothing if nothing has happened. `has_failed` adds the exceptions.
  std::string_view Stop(bool has_failed);

  host::Span Begin(host::SpanKind kind, std::string_view name, std::string_view text, uint8_t dialect = 0,
                   std::string_view server = {});
  // For a kSql or a kHttp span, before End().
  void SetOutcome(const host::Span& span, const Outcome& outcome);
  void End(const host::Span& span);
  // For a transfer that is heard of only when it is over.
  void AddTransfer(std::string_view name, std::string_view url, const Outcome& outcome, float ms);
  void AddError(std::string_view level, std::string_view message, std::string_view place, bool is_fatal);
  // Frameworks catch an exception and answer 500, so PHP reports no error.
  void NoteThrown(std::string_view type, std::string_view message, std::string_view place);

 private:
  // Followed by its name, its context and its text. The context of kSql and kHttp is an Outcome, and the server.
  struct Record {
    uint8_t kind;
    uint8_t dialect;
    uint16_t name_size;
    uint16_t context_size;
    uint16_t text_size;
    float start_ms;
    // Negative if it has not ended.
    float ms;
  };

  float Elapsed() const { return std::chrono::duration<float, std::milli>(Clock::now() - start_).count(); }
  void WriteError(std::string* bytes, uint8_t kind, std::string_view name, std::string_view message,
                  std::string_view place) const;

  bool is_active_ = false;
  uint32_t serial_ = 0;
  Clock::time_point start_;
  std::array<Total, host::kSpanKinds> totals_ = {};
  std::string bytes_;
  size_t spans_ = 0;
  size_t errors_ = 0;
  bool has_fatal_error_ = false;
  // The latest, each as a whole record.
  std::array<std::string, 3> thrown_;
  size_t thrown_count_ = 0;
};

}  // namespace ephpm
