#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "gettext/catalog.h"

namespace ephpm::gettext {

// One script's text domains. glibc keeps them, and reads LANGUAGE, for the whole process.
class Translator {
 public:
  struct Binding {
    std::string folder = "/usr/share/locale";
    // The locale's, if none is given.
    std::optional<std::string> codeset;
  };

  // The calling thread's, made at its first use.
  static Translator& OfThisThread();
  // The calling thread's script has ended.
  static void Forget();

  std::string& default_domain() { return default_domain_; }
  Binding& binding(const std::string& domain) { return bindings_[domain]; }

  // Null if there is no translation. The text lives until the next call.
  const char* Translate(const std::string& domain, const char* id, std::optional<uint64_t> count, int category);

 private:
  using Catalogs = std::vector<std::shared_ptr<const Catalog>>;

  const Catalogs& CatalogsFor(const std::string& folder, const char* languages, const std::string& file);

  std::string default_domain_ = "messages";
  std::map<std::string, Binding> bindings_;
  // So that a script looks for each file once.
  std::map<std::string, Catalogs> found_;
  std::string translation_;
};

}  // namespace ephpm::gettext
