#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>

#include "gettext/plural_rule.h"

namespace ephpm::gettext {

// The messages of one .mo file. It never changes, so threads share it.
class Catalog {
 public:
  // Null if the file is missing, is no catalog, or is larger than 64 MB. The last 256 are kept while their files stay
  // the same.
  static std::shared_ptr<const Catalog> Load(const std::string& path);

  explicit Catalog(std::string content);
  Catalog(const Catalog&) = delete;
  Catalog& operator=(const Catalog&) = delete;

  // With a `count`, the plural form for it.
  std::optional<std::string_view> Find(std::string_view id, std::optional<uint64_t> count) const;
  // Empty if it names none.
  const std::string& charset() const { return charset_; }

 private:
  void Index();

  const std::string content_;
  // Both point into content_. A message's forms are separated by NULs.
  std::unordered_map<std::string_view, std::string_view> messages_;
  std::string charset_;
  PluralRule plural_rule_;
};

}  // namespace ephpm::gettext
