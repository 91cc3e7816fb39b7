// What PHP's gettext extension calls in the server. The CLI has one script, and keeps glibc's.
#include <clocale>

#include "common/interpose.h"
#include "gettext/translator.h"

namespace {

using ephpm::gettext::Translator;

// PHP relies on getting `id` itself back when there is no translation.
const char* Translate(const char* domain, const char* id, const char* plural_id, unsigned long count, int category) {
  if (id == nullptr) return nullptr;
  Translator& translator = Translator::OfThisThread();
  const char* text = translator.Translate(domain != nullptr ? domain : translator.default_domain(), id,
                                          plural_id != nullptr ? std::optional(count) : std::nullopt, category);
  if (text != nullptr) return text;
  return plural_id != nullptr && count != 1 ? plural_id : id;
}

}  // namespace

extern "C" {
const char* Textdomain(const char* domain) EPHPM_REPLACES_FOR_PHP(textdomain);
const char* Bindtextdomain(const char* domain, const char* folder) EPHPM_REPLACES_FOR_PHP(bindtextdomain);
const char* BindCodeset(const char* domain, const char* codeset) EPHPM_REPLACES_FOR_PHP(bind_textdomain_codeset);
// In optimised code, libintl.h turns the other four lookups into these two.
const char* Dcgettext(const char* domain, const char* id, int category) EPHPM_REPLACES_FOR_PHP(dcgettext);
const char* Dcngettext(const char* domain, const char* id, const char* plural_id, unsigned long count, int category)
    EPHPM_REPLACES_FOR_PHP(dcngettext);

const char* Textdomain(const char* domain) {
  std::string& current = Translator::OfThisThread().default_domain();
  if (domain != nullptr) current = *domain != '\0' ? domain : "messages";
  return current.c_str();
}

const char* Bindtextdomain(const char* domain, const char* folder) {
  if (domain == nullptr || *domain == '\0') return nullptr;
  Translator::Binding& binding = Translator::OfThisThread().binding(domain);
  if (folder != nullptr) binding.folder = folder;
  return binding.folder.c_str();
}

const char* BindCodeset(const char* domain, const char* codeset) {
  if (domain == nullptr || *domain == '\0') return nullptr;
  Translator::Binding& binding = Translator::OfThisThread().binding(domain);
  if (codeset != nullptr) binding.codeset = codeset;
  return binding.codeset ? binding.codeset->c_str() : nullptr;
}

const char* Dcgettext(const char* domain, const char* id, int category) {
  return Translate(domain, id, nullptr, 0, category);
}

const char* Dcngettext(const char* domain, const char* id, const char* plural_id, unsigned long count, int category) {
  return Translate(domain, id, plural_id, count, category);
}
}
