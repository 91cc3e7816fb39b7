#include "common/bundled.h"

#include <algorithm>
#include <filesystem>

#include "common/interpose.h"
#include "common/php_api.h"

namespace ephpm {
namespace {

// Never freed, like the rest of what PHP starts with.
const std::vector<std::string>* files = nullptr;

}  // namespace

std::vector<std::string> BundledFiles(const std::string& extension_dir) {
  std::vector<std::string> paths;
  for (std::string_view names = EPHPM_BUNDLED; !names.empty();) {
    const std::string_view name = names.substr(0, names.find(','));
    paths.push_back(std::string(extension_dir).append("/").append(name).append(".so"));
    names.remove_prefix(std::min(name.size() + 1, names.size()));
  }
  return paths;
}

void LoadBundledFrom(const std::string& extension_dir) { files = new std::vector(BundledFiles(extension_dir)); }

#ifndef EPHPM_SHARED_LIBPHP
namespace {

std::string NameOf(const std::string& file) { return std::filesystem::path(file).stem(); }

const zend_module_entry* FindModule(const std::string& name) {
  return static_cast<zend_module_entry*>(zend_hash_str_find_ptr(&module_registry, name.data(), name.size()));
}

// A php.ini from another PHP names what is built in here. A bundled one waits, in case the project has its own.
bool IsProvided(const std::string& file) {
  const std::string name = NameOf(file);
  const zend_module_entry* module = FindModule(name);
  if (IsCliOnly(name) || (module != nullptr && module->handle == nullptr)) return true;
  return std::any_of(files->begin(), files->end(), [&](const std::string& ours) {
    return NameOf(ours) == name && file.find('/') == std::string::npos &&
           std::filesystem::path(ours).parent_path() == INI_STR("extension_dir");
  });
}

}  // namespace

extern "C" {
EPHPM_WRAP(int, LoadExtension, php_load_extension, (const char* file, int type, int start_now));
EPHPM_WRAP(void, RegisterIniExtensions, php_ini_register_extensions, ());

int LoadExtension(const char* file, int type, int start_now) {
  if (files != nullptr && type == MODULE_PERSISTENT && IsProvided(file)) return SUCCESS;
  return RealLoadExtension(file, type, start_now);
}

void RegisterIniExtensions() {
  RealRegisterIniExtensions();
  if (files == nullptr) return;
  for (const std::string& file : *files) {
    if (FindModule(NameOf(file)) == nullptr) RealLoadExtension(file.c_str(), MODULE_PERSISTENT, 0);
  }
}
}
#endif

}  // namespace ephpm
