#include "gettext/plural_rule.h"

#include <algorithm>
#include <charconv>
#include <optional>

// Parsing and evaluating recurse, as far as kMaxLength allows.
// NOLINTBEGIN(misc-no-recursion)
namespace ephpm::gettext {
namespace {

constexpr size_t kMaxLength = 1024;

struct Operator {
  std::string_view text;
  int precedence;
  uint64_t (*apply)(uint64_t, uint64_t);
};

// One that begins like another comes before it. Dividing by zero gives zero.
constexpr Operator kOperators[] = {
    {"||", 1, [](uint64_t a, uint64_t b) -> uint64_t { return a != 0 || b != 0; }},
    {"&&", 2, [](uint64_t a, uint64_t b) -> uint64_t { return a != 0 && b != 0; }},
    {"==", 3, [](uint64_t a, uint64_t b) -> uint64_t { return a == b; }},
    {"!=", 3, [](uint64_t a, uint64_t b) -> uint64_t { return a != b; }},
    {"<=", 4, [](uint64_t a, uint64_t b) -> uint64_t { return a <= b; }},
    {">=", 4, [](uint64_t a, uint64_t b) -> uint64_t { return a >= b; }},
    {"<", 4, [](uint64_t a, uint64_t b) -> uint64_t { return a < b; }},
    {">", 4, [](uint64_t a, uint64_t b) -> uint64_t { return a > b; }},
    {"+", 5, [](uint64_t a, uint64_t b) { return a + b; }},
    {"-", 5, [](uint64_t a, uint64_t b) { return a - b; }},
    {"*", 6, [](uint64_t a, uint64_t b) { return a * b; }},
    {"/", 6, [](uint64_t a, uint64_t b) { return b == 0 ? 0 : a / b; }},
    {"%", 6, [](uint64_t a, uint64_t b) { return b == 0 ? 0 : a % b; }},
};

std::string_view Trimmed(std::string_view text) {
  return text.substr(std::min(text.find_first_not_of(" \t"), text.size()));
}

std::optional<uint64_t> TakeNumber(std::string_view* text) {
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(text->data(), text->data() + text->size(), number);
  if (error != std::errc()) return std::nullopt;
  text->remove_prefix(end - text->data());
  return number;
}

std::string_view ValueOf(std::string_view header, std::string_view name) {
  const size_t at = header.find(name);
  if (at == std::string_view::npos) return {};
  const std::string_view rest = header.substr(at + name.size());
  return Trimmed(rest.substr(0, rest.find_first_of(";\n")));
}

}  // namespace

class PluralRule::Parser {
 public:
  explicit Parser(std::string_view text) : rest_(text) {}

  // Empty if the text is no expression.
  std::vector<Node> Parse() {
    Conditional();
    return failed_ || !Trimmed(rest_).empty() ? std::vector<Node>() : nodes_;
  }

 private:
  bool Take(std::string_view token) {
    rest_ = Trimmed(rest_);
    if (failed_ || rest_.substr(0, token.size()) != token) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  void Expect(std::string_view token) { failed_ = !Take(token); }

  size_t Add(const Node& node) {
    nodes_.push_back(node);
    return nodes_.size() - 1;
  }

  size_t Conditional() {
    const size_t condition = Binary(1);
    if (!Take("?")) return condition;
    const size_t yes = Conditional();
    Expect(":");
    return Add({"?", 0, {condition, yes, Conditional()}});
  }

  size_t Binary(int least_precedence) {
    size_t left = Operand();
    for (;;) {
      const Operator* found = std::find_if(std::begin(kOperators), std::end(kOperators), [&](const Operator& one) {
        return one.precedence >= least_precedence && Take(one.text);
      });
      if (found == std::end(kOperators)) return left;
      left = Add({found->text, static_cast<uint64_t>(found - kOperators), {left, Binary(found->precedence + 1)}});
    }
  }

  size_t Operand() {
    if (Take("!")) return Add({"!", 0, {Operand()}});
    if (Take("n")) return Add({"n", 0, {}});
    if (Take("(")) {
      const size_t inner = Conditional();
      Expect(")");
      return inner;
    }
    const auto number = TakeNumber(&rest_);
    failed_ = failed_ || !number;
    return Add({"", number.value_or(0), {}});
  }

  std::string_view rest_;
  std::vector<Node> nodes_;
  bool failed_ = false;
};

PluralRule::PluralRule(std::string_view header) {
  std::string_view count = ValueOf(header, "nplurals=");
  const auto forms = TakeNumber(&count);
  const std::string_view expression = ValueOf(header, "plural=");
  if (forms && expression.size() <= kMaxLength) nodes_ = Parser(expression).Parse();
  if (forms && !nodes_.empty()) forms_ = *forms;
}

uint64_t PluralRule::FormOf(uint64_t n) const {
  const uint64_t form = nodes_.empty() ? static_cast<uint64_t>(n != 1) : Evaluate(nodes_.size() - 1, n);
  return form < forms_ ? form : 0;
}

uint64_t PluralRule::Evaluate(size_t index, uint64_t n) const {
  const auto& [kind, number, operands] = nodes_[index];
  if (kind.empty()) return number;
  if (kind == "n") return n;
  const uint64_t first = Evaluate(operands[0], n);
  if (kind == "!") return static_cast<uint64_t>(first == 0);
  if (kind == "?") return Evaluate(operands[first != 0 ? 1 : 2], n);
  return kOperators[number].apply(first, Evaluate(operands[1], n));
}

}  // namespace ephpm::gettext
// NOLINTEND(misc-no-recursion)
