#include "gettext/languages.h"

#include <algorithm>

namespace ephpm::gettext {
namespace {

// LANGUAGE often comes from a visitor, and each folder costs a system call.
constexpr size_t kMaxFolders = 256;

// Takes off the end of `name` that starts with `mark`.
std::string TakeSuffix(std::string_view* name, char mark) {
  const size_t at = std::min(name->find(mark), name->size());
  std::string suffix(name->substr(at));
  name->remove_suffix(suffix.size());
  return suffix;
}

// ".UTF-8" is ".utf8", and ".8859-1" is ".iso88591".
std::string Normalized(std::string_view codeset) {
  std::string name;
  for (const char c : codeset) {
    if ((c >= '0' && c <= '9') || (c >= 'a' && c <= 'z')) name += c;
    if (c >= 'A' && c <= 'Z') name += static_cast<char>(c - 'A' + 'a');
  }
  if (name.empty()) return name;
  return (name.find_first_not_of("0123456789") == std::string::npos ? ".iso" : ".") + name;
}

void AddVariants(std::string_view name, std::vector<std::string>* folders) {
  const std::string modifier = TakeSuffix(&name, '@');
  const std::string codeset = TakeSuffix(&name, '.');
  const std::string territory = TakeSuffix(&name, '_');
  if (name.empty()) return;
  for (const std::string& with_modifier : {modifier, std::string()}) {
    for (const std::string& with_territory : {territory, std::string()}) {
      for (const std::string& with_codeset : {codeset, Normalized(codeset), std::string()}) {
        std::string folder = std::string(name).append(with_territory).append(with_codeset).append(with_modifier);
        if (std::find(folders->begin(), folders->end(), folder) == folders->end())
          folders->push_back(std::move(folder));
      }
    }
  }
}

}  // namespace

std::vector<std::string> FoldersFor(std::string_view languages) {
  std::vector<std::string> folders;
  while (!languages.empty() && folders.size() < kMaxFolders) {
    const std::string_view name = languages.substr(0, languages.find(':'));
    languages.remove_prefix(std::min(name.size() + 1, languages.size()));
    if (name == "C" || name == "POSIX") break;
    if (name.find('/') == std::string_view::npos) AddVariants(name, &folders);
  }
  return folders;
}

}  // namespace ephpm::gettext
