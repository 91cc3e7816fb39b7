#include "trace/recorder.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace ephpm {
namespace {

// docs/limits.md states these. The fuller a trace is, the longer a span must take to be kept.
struct Tier {
  size_t spans;
  size_t bytes;
  float least_ms;
};
constexpr std::array<Tier, 3> kTiers = {{{200, 48 << 10, 0}, {400, 96 << 10, 1}, {500, 128 << 10, 100}}};
constexpr size_t kMaxName = 200;
constexpr size_t kMaxText = 2048;
constexpr size_t kMaxErrors = 20;

static_assert(sizeof(Recorder::Outcome) == 32, "src/features/observability/records.ts reads it");

constexpr uint8_t kError = host::kSpanKinds;
constexpr uint8_t kThrown = kError + 1;
constexpr uint32_t kNotKept = 0;

thread_local Recorder* of_this_thread = nullptr;
std::array<Recorder::Sum, host::kSpanKinds> sums;

template <typename T>
std::string_view BytesOf(const T& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

}  // namespace

Recorder::Recorder() { of_this_thread = this; }
Recorder::~Recorder() { of_this_thread = nullptr; }

Recorder* Recorder::Active() {
  return of_this_thread != nullptr && of_this_thread->is_active_ ? of_this_thread : nullptr;
}

const std::array<Recorder::Sum, host::kSpanKinds>& Recorder::Sums() { return sums; }

void Recorder::Start(Clock::time_point now) {
  is_active_ = true;
  serial_++;
  start_ = now;
  totals_ = {};
  bytes_.resize(sizeof totals_);
  spans_ = errors_ = thrown_count_ = 0;
  has_fatal_error_ = false;
}

std::string_view Recorder::Stop(bool has_failed) {
  if (!std::exchange(is_active_, false)) return {};
  if (has_failed && !has_fatal_error_) {
    for (size_t i = 0; i < std::min(thrown_count_, thrown_.size()); i++) bytes_.append(thrown_[i]);
  }
  if (bytes_.size() == sizeof totals_) return {};
  memcpy(bytes_.data(), totals_.data(), sizeof totals_);
  for (size_t kind = 0; kind < totals_.size(); kind++) {
    sums[kind].count += totals_[kind].count;
    sums[kind].microseconds += static_cast<uint64_t>(totals_[kind].ms * 1000);
  }
  return bytes_;
}

host::Span Recorder::Begin(host::SpanKind kind, std::string_view name, std::string_view text, uint8_t dialect,
                           std::string_view server) {
  host::Span span = {serial_, kind, kNotKept, Elapsed()};
  totals_[kind].count++;
  if (spans_ >= kTiers.back().spans || bytes_.size() >= kTiers.back().bytes) return span;
  span.offset = bytes_.size();
  name = name.substr(0, kMaxName);
  text = text.substr(0, kMaxText);
  const size_t outcome_size = kind == host::kSql || kind == host::kHttp ? sizeof(Outcome) : 0;
  const Record record = {kind,
                         dialect,
                         static_cast<uint16_t>(name.size()),
                         static_cast<uint16_t>(outcome_size + server.size()),
                         static_cast<uint16_t>(text.size()),
                         span.start_ms,
                         -1};
  bytes_.append(BytesOf(record)).append(name).append(outcome_size, '\0').append(server).append(text);
  spans_++;
  return span;
}

void Recorder::SetOutcome(const host::Span& span, const Outcome& outcome) {
  if (span.serial != serial_ || span.offset == kNotKept) return;
  Record record = {};
  memcpy(&record, &bytes_[span.offset], sizeof record);
  memcpy(&bytes_[span.offset + sizeof record + record.name_size], &outcome, sizeof outcome);
}

void Recorder::End(const host::Span& span) {
  // The response may have been finished in the middle of it.
  if (span.serial != serial_) return;
  const float ms = Elapsed() - span.start_ms;
  totals_[span.kind].ms += ms;
  if (span.offset == kNotKept) return;
  Record record = {};
  memcpy(&record, &bytes_[span.offset], sizeof record);
  record.start_ms = span.start_ms;
  record.ms = ms;
  const bool is_last =
      span.offset + sizeof record + record.name_size + record.context_size + record.text_size == bytes_.size();
  const auto admits = [&](const Tier& tier) {
    return spans_ <= tier.spans && span.offset < tier.bytes && ms >= tier.least_ms;
  };
  if (is_last && std::none_of(kTiers.begin(), kTiers.end(), admits)) {
    bytes_.resize(span.offset);
    spans_--;
  } else {
    memcpy(&bytes_[span.offset], &record, sizeof record);
  }
}

void Recorder::AddTransfer(std::string_view name, std::string_view url, const Outcome& outcome, float ms) {
  host::Span span = Begin(host::kHttp, name, url);
  SetOutcome(span, outcome);
  span.start_ms = std::max(span.start_ms - ms, 0.0F);
  End(span);
}

void Recorder::AddError(std::string_view level, std::string_view message, std::string_view place, bool is_fatal) {
  // The first fatal one always has room.
  if (errors_++ < kMaxErrors || (is_fatal && !has_fatal_error_)) WriteError(&bytes_, kError, level, message, place);
  has_fatal_error_ |= is_fatal;
}

void Recorder::NoteThrown(std::string_view type, std::string_view message, std::string_view place) {
  std::string& bytes = thrown_[thrown_count_++ % thrown_.size()];
  bytes.clear();
  WriteError(&bytes, kThrown, type, message, place);
}

// Its text is the place, a NUL, and the message.
void Recorder::WriteError(std::string* bytes, uint8_t kind, std::string_view name, std::string_view message,
                          std::string_view place) const {
  name = name.substr(0, kMaxName);
  message = message.substr(0, kMaxText);
  place = place.substr(0, std::min(place.find('\0'), kMaxText));
  const Record record = {
      kind,      0, static_cast<uint16_t>(name.size()), 0, static_cast<uint16_t>(place.size() + 1 + message.size()),
      Elapsed(), 0};
  bytes->append(BytesOf(record)).append(name).append(place).append(1, '\0').append(message);
}

host::Span host::BeginSpan(SpanKind kind, std::string_view name) {
  Recorder* recorder = Recorder::Active();
  return recorder != nullptr ? recorder->Begin(kind, name, {}) : Span{};
}

void host::EndSpan(const Span& span) {
  if (Recorder* recorder = Recorder::Active()) recorder->End(span);
}

}  // namespace ephpm
