#include "sapi/request.h"

#include <algorithm>

namespace ephpm {
namespace {

std::string_view TakeField(std::string_view* text) {
  const size_t end = text->find('\0');
  if (end == std::string_view::npos) {
    *text = {};
    return "";
  }
  const std::string_view field = text->substr(0, end);
  text->remove_prefix(end + 1);
  return field;
}

// Up to an empty name.
void TakePairs(std::string_view* text, std::vector<Request::Pair>* pairs) {
  pairs->clear();
  for (std::string_view name = TakeField(text); !name.empty(); name = TakeField(text)) {
    pairs->push_back({name, TakeField(text)});
  }
}

// X_Role and X.Role would become the same variable as X-Role, which a proxy may have set, and Proxy would become
// HTTP_PROXY. nginx drops the first kind too.
bool IsSafeName(std::string_view name) {
  const auto is_plain = [](char c) { return (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || c == '-'; };
  return name != "proxy" && std::all_of(name.begin(), name.end(), is_plain);
}

}  // namespace

void Request::Parse(std::string_view text) {
  for (std::string_view& field : fields_) field = TakeField(&text);
  TakePairs(&text, &variables_);
  TakePairs(&text, &ini_);
  headers_.clear();
  while (!text.empty()) {
    const std::string_view name = TakeField(&text);
    const std::string_view value = TakeField(&text);
    if (IsSafeName(name)) headers_.push_back({name, value});
  }
}

const char* Request::FindHeader(std::string_view name) const {
  for (const Pair& header : headers_) {
    if (header.name == name) return header.value.data();
  }
  return nullptr;
}

}  // namespace ephpm
