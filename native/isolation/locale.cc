// setlocale() for the calling thread alone.
#include "isolation/locale.h"

#include <langinfo.h>

#include <clocale>
#include <cstdlib>
#include <cstring>
#include <string>
#include <utility>

#include "common/interpose.h"

namespace ephpm {
namespace {

// In the order in which glibc names a mixed locale.
constexpr std::pair<int, const char*> kCategories[] = {
    {LC_CTYPE, "LC_CTYPE"},
    {LC_NUMERIC, "LC_NUMERIC"},
    {LC_TIME, "LC_TIME"},
    {LC_COLLATE, "LC_COLLATE"},
    {LC_MONETARY, "LC_MONETARY"},
    {LC_MESSAGES, "LC_MESSAGES"},
    {LC_PAPER, "LC_PAPER"},
    {LC_NAME, "LC_NAME"},
    {LC_ADDRESS, "LC_ADDRESS"},
    {LC_TELEPHONE, "LC_TELEPHONE"},
    {LC_MEASUREMENT, "LC_MEASUREMENT"},
    {LC_IDENTIFICATION, "LC_IDENTIFICATION"},
};

const char* NameFromEnvironment(const char* category) {
  for (const char* variable : {"LC_ALL", category, "LANG"}) {
    const char* value = getenv(variable);
    if (value != nullptr && *value != '\0') return value;
  }
  return "C";
}

// One name if all categories have the same, else "LC_CTYPE=…;LC_NUMERIC=…".
template <typename NameOf>
std::string NameOfAll(NameOf name_of) {
  const std::string first = name_of(kCategories[0]);
  std::string mixed;
  bool uniform = true;
  for (const auto& category : kCategories) {
    const char* name = name_of(category);
    uniform = uniform && first == name;
    mixed.append(mixed.empty() ? "" : ";").append(category.second).append("=").append(name);
  }
  return uniform ? first : mixed;
}

class ThreadLocale {
 public:
  ThreadLocale() = default;
  ThreadLocale(const ThreadLocale&) = delete;
  ThreadLocale& operator=(const ThreadLocale&) = delete;
  ~ThreadLocale() {
    uselocale(LC_GLOBAL_LOCALE);
    if (locale_ != nullptr) freelocale(locale_);
  }

  bool Set(int category, const std::string& name) {
    // newlocale consumes its base, which the thread is still using.
    locale_t base = locale_ != nullptr ? duplocale(locale_) : nullptr;
    locale_t next = newlocale(category == LC_ALL ? LC_ALL_MASK : 1 << category, name.c_str(), base);
    if (next == nullptr) {
      if (base != nullptr) freelocale(base);
      return false;
    }
    uselocale(next);
    if (locale_ != nullptr) freelocale(locale_);
    locale_ = next;
    return true;
  }

  const char* Name(int category) {
    const auto name_of = [this](int one) {
      return locale_ != nullptr ? nl_langinfo_l(_NL_LOCALE_NAME(one), locale_) : "C";
    };
    name_ = category == LC_ALL ? NameOfAll([&](const auto& one) { return name_of(one.first); }) : name_of(category);
    return name_.c_str();
  }

 private:
  locale_t locale_ = nullptr;
  std::string name_;
};

thread_local ThreadLocale thread_locale;

}  // namespace

const char* NameOfCategory(int category) {
  for (const auto& known : kCategories) {
    if (known.first == category) return known.second;
  }
  return nullptr;
}

extern "C" {
const char* Setlocale(int category, const char* name) EPHPM_REPLACES(setlocale);

const char* Setlocale(int category, const char* name) {
  const char* variable = category == LC_ALL ? "LC_ALL" : NameOfCategory(category);
  if (variable == nullptr) return nullptr;
  if (name != nullptr) {
    std::string wanted = name;
    if (wanted.empty() && category != LC_ALL) wanted = NameFromEnvironment(variable);
    if (wanted.empty()) wanted = NameOfAll([](const auto& one) { return NameFromEnvironment(one.second); });
    if (!thread_locale.Set(category, wanted)) return nullptr;
  }
  return thread_locale.Name(category);
}
}

}  // namespace ephpm
