#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace ephpm::gettext {

// Which of a message's forms a number takes, by the C expression in a catalog's Plural-Forms header.
class PluralRule {
 public:
  // A header without a rule, or with one that cannot be read or is longer than 1,024 bytes, gets English's.
  explicit PluralRule(std::string_view header = {});

  uint64_t FormOf(uint64_t n) const;

 private:
  class Parser;

  struct Node {
    // An operator's text, "n", or "" for a number.
    std::string_view kind;
    // For a binary operator, its place in the table of them.
    uint64_t number;
    // Indexes of earlier nodes.
    size_t operands[3];
  };

  uint64_t Evaluate(size_t index, uint64_t n) const;

  uint64_t forms_ = 2;
  // The last is the root. Empty for English's rule.
  std::vector<Node> nodes_;
};

}  // namespace ephpm::gettext
