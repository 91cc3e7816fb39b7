#include "gettext/translator.h"

#include <iconv.h>
#include <langinfo.h>
#include <strings.h>

#include <cerrno>
#include <clocale>
#include <cstdlib>
#include <cstring>

#include "gettext/languages.h"
#include "isolation/locale.h"

namespace ephpm::gettext {
namespace {

// A worker script may meet any number of languages.
constexpr size_t kMaxSearches = 256;

thread_local std::unique_ptr<Translator> of_this_thread;

// False if the text cannot be converted.
bool Convert(std::string_view text, const std::string& from, const std::string& to, std::string* result) {
  result->assign(text);
  if (from.empty() || strcasecmp(from.c_str(), to.c_str()) == 0) return true;
  iconv_t converter = iconv_open((to.find('/') == std::string::npos ? to + "//TRANSLIT" : to).c_str(), from.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) return false;
  size_t outcome = 0;
  size_t room = text.size() + 16;
  do {
    result->resize(room *= 2);
    char* input = const_cast<char*>(text.data());
    size_t input_left = text.size();
    char* output = result->data();
    size_t output_left = room;
    iconv(converter, nullptr, nullptr, nullptr, nullptr);
    outcome = iconv(converter, &input, &input_left, &output, &output_left);
    result->resize(room - output_left);
  } while (outcome == SIZE_MAX && errno == E2BIG);
  iconv_close(converter);
  return outcome != SIZE_MAX;
}

}  // namespace

Translator& Translator::OfThisThread() {
  if (of_this_thread == nullptr) of_this_thread = std::make_unique<Translator>();
  return *of_this_thread;
}

void Translator::Forget() { of_this_thread.reset(); }

const char* Translator::Translate(const std::string& domain, const char* id, std::optional<uint64_t> count,
                                  int category) {
  const char* category_name = NameOfCategory(category);
  if (category_name == nullptr) return nullptr;
  const char* locale = nl_langinfo(_NL_LOCALE_NAME(category));
  // In the C locale, LANGUAGE does not count.
  if (strcmp(locale, "C") == 0) return nullptr;
  const char* language = getenv("LANGUAGE");

  const auto bound = bindings_.find(domain);
  const Binding binding = bound != bindings_.end() ? bound->second : Binding();
  const std::string file = std::string(category_name).append("/").append(domain).append(".mo");
  for (const auto& catalog :
       CatalogsFor(binding.folder, language != nullptr && *language != '\0' ? language : locale, file)) {
    const auto text = catalog->Find(id, count);
    if (text && Convert(*text, catalog->charset(), binding.codeset.value_or(nl_langinfo(CODESET)), &translation_))
      return translation_.c_str();
  }
  return nullptr;
}

const Translator::Catalogs& Translator::CatalogsFor(const std::string& folder, const char* languages,
                                                    const std::string& file) {
  if (found_.size() > kMaxSearches) found_.clear();
  const auto [entry, is_new] = found_.try_emplace(folder + '\0' + languages + '\0' + file);
  if (!is_new) return entry->second;
  for (const std::string& language : FoldersFor(languages)) {
    if (auto catalog = Catalog::Load(std::string(folder).append("/").append(language).append("/").append(file)))
      entry->second.push_back(std::move(catalog));
  }
  return entry->second;
}

}  // namespace ephpm::gettext
