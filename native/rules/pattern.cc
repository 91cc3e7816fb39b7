#include "rules/pattern.h"

#include <ctime>
#include <stdexcept>

namespace ephpm::rules {
namespace {

constexpr uint64_t kStepsPerClockReading = 64;
constexpr uint32_t kHeapLimitKb = 16 << 10;
constexpr uint32_t kStepsWithCallouts = 1U << 30;
constexpr uint32_t kStepsAtOnePosition = 20'000;
// On a shorter subject, compiling to machine code takes longer than it saves.
constexpr size_t kJitFromBytes = 512;

std::chrono::nanoseconds CpuTime() {
  timespec now = {};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

int OnCallout(pcre2_callout_block* /*block*/, void* budget) {
  return static_cast<Budget*>(budget)->Spend() ? 0 : PCRE2_ERROR_CALLOUT;
}

PCRE2_SPTR Bytes(std::string_view text) { return reinterpret_cast<PCRE2_SPTR>(text.empty() ? "" : text.data()); }

// Used again, since making them takes longer than most matches.
struct Scratch {
  std::unique_ptr<pcre2_match_data, decltype(&pcre2_match_data_free)> data = {
      pcre2_match_data_create(std::tuple_size_v<Pattern::Groups> / 2, nullptr), pcre2_match_data_free};
  std::unique_ptr<pcre2_match_context, decltype(&pcre2_match_context_free)> context = {
      pcre2_match_context_create(nullptr), pcre2_match_context_free};
  std::unique_ptr<pcre2_jit_stack, decltype(&pcre2_jit_stack_free)> stack = {
      pcre2_jit_stack_create(32 << 10, 1 << 20, nullptr), pcre2_jit_stack_free};
};

}  // namespace

bool Budget::Spend() {
  if (++steps_ % kStepsPerClockReading != 0) return true;
  if (!deadline_) deadline_ = CpuTime() + allowed_;
  return CpuTime() < *deadline_;
}

Pattern::Pattern(std::string_view source, bool ignores_case) : code_(nullptr, pcre2_code_free) {
  const uint32_t options = PCRE2_DOTALL | PCRE2_DOLLAR_ENDONLY | PCRE2_DUPNAMES | (ignores_case ? PCRE2_CASELESS : 0);
  int error = 0;
  PCRE2_SIZE offset = 0;
  code_.reset(pcre2_compile(Bytes(source), source.size(), options | PCRE2_AUTO_CALLOUT, &error, &offset, nullptr));
  if (!code_ && error == PCRE2_ERROR_PATTERN_TOO_LARGE) {
    has_callouts_ = false;
    code_.reset(pcre2_compile(Bytes(source), source.size(), options, &error, &offset, nullptr));
  }
  if (code_) return;
  std::array<PCRE2_UCHAR, 256> reason = {};
  pcre2_get_error_message(error, reason.data(), reason.size());
  throw std::invalid_argument(reinterpret_cast<const char*>(reason.data()));
}

Pattern::Result Pattern::Match(std::string_view subject, Budget& budget, Groups* groups) const {
  static thread_local const Scratch scratch;
  pcre2_match_context* context = scratch.context.get();
  pcre2_set_heap_limit(context, kHeapLimitKb);
  pcre2_set_match_limit(context, has_callouts_ ? kStepsWithCallouts : kStepsAtOnePosition);
  pcre2_jit_stack_assign(context, nullptr, scratch.stack.get());
  pcre2_set_callout(context, OnCallout, &budget);

  // It does nothing the second time. If it fails, the interpreter is used.
  if (has_callouts_ && subject.size() >= kJitFromBytes) pcre2_jit_compile(code_.get(), PCRE2_JIT_COMPLETE);
  const auto match = [&](size_t start, uint32_t options) {
    return pcre2_match(code_.get(), Bytes(subject), subject.size(), start, options, scratch.data.get(), context);
  };

  // Without callouts, the budget is looked at between one position and the next.
  const size_t last_start = has_callouts_ ? 0 : subject.size();
  int count = PCRE2_ERROR_NOMATCH;
  for (size_t start = 0; start <= last_start && count == PCRE2_ERROR_NOMATCH; start++) {
    if (!budget.Spend()) return Result::kOverBudget;
    count = match(start, has_callouts_ ? 0 : PCRE2_ANCHORED);
    if (count == PCRE2_ERROR_JIT_STACKLIMIT) count = match(start, PCRE2_NO_JIT);
  }
  if (count < 0) return count == PCRE2_ERROR_NOMATCH ? Result::kNoMatch : Result::kOverBudget;

  // A count of 0 means more groups than there is room for.
  const size_t filled = count == 0 ? groups->size() : 2 * static_cast<size_t>(count);
  const PCRE2_SIZE* offsets = pcre2_get_ovector_pointer(scratch.data.get());
  for (size_t i = 0; i < groups->size(); i++) {
    (*groups)[i] = i < filled && offsets[i] != PCRE2_UNSET ? static_cast<int32_t>(offsets[i]) : -1;
  }
  return Result::kMatch;
}

}  // namespace ephpm::rules
