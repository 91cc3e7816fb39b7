#include "common/extension.h"

#include <unistd.h>

namespace ephpm {
namespace {

std::string opcache_path;
void (*startup_hook)(int) = nullptr;

zend_result Startup(int /*type*/, int module_number) {
  // By now php.ini has loaded its own zend_extension lines, and OPcache refuses to load twice. From 8.5 on it
  // is built in, and a libphp from elsewhere may have none.
  if (!opcache_path.empty() && zend_get_extension("Zend OPcache") == nullptr && access(opcache_path.c_str(), F_OK) == 0)
    zend_load_extension(opcache_path.c_str());
  if (startup_hook != nullptr) startup_hook(module_number);
  return SUCCESS;
}

}  // namespace

zend_module_entry* DefineExtension(const std::string& extension_dir, const zend_function_entry* functions,
                                   void (*on_startup)(int)) {
  if (!extension_dir.empty()) opcache_path = extension_dir + "/opcache.so";
  startup_hook = on_startup;
  static zend_module_entry entry = {
      STANDARD_MODULE_HEADER,    "ephpm", functions, Startup, nullptr, nullptr, nullptr, nullptr, EPHPM_VERSION,
      STANDARD_MODULE_PROPERTIES};
  return &entry;
}

}  // namespace ephpm
