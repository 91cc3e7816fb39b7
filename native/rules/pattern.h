#pragma once

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

#include <array>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

namespace ephpm::rules {

// The CPU time that all matches for one request may take together. PCRE's own limit starts anew at each position of the
// subject, and counts a scan of any length as one step, so it would not bound that.
class Budget {
 public:
  explicit Budget(std::chrono::milliseconds allowed) : allowed_(allowed) {}

  // Counts a step. False once the time is used up.
  bool Spend();

 private:
  std::chrono::nanoseconds allowed_;
  // Most requests need so few steps that the clock is never read.
  std::optional<std::chrono::nanoseconds> deadline_;
  uint64_t steps_ = 0;
};

// A regular expression over bytes, with Apache's defaults: a dot matches a newline, and $ only the very end.
class Pattern {
 public:
  // The start and the end of $0 to $9, or -1 for a group that took no part.
  using Groups = std::array<int32_t, 20>;
  enum class Result : int8_t { kOverBudget = -1, kNoMatch, kMatch };

  // Throws std::invalid_argument with PCRE's reason.
  Pattern(std::string_view source, bool ignores_case);

  Result Match(std::string_view subject, Budget& budget, Groups* groups) const;

 private:
  std::unique_ptr<pcre2_code, decltype(&pcre2_code_free)> code_;
  // False for one that is too large to hold a callout at each item.
  bool has_callouts_ = true;
};

}  // namespace ephpm::rules
