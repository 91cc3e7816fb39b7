#include "common/extension.h"

namespace ephpm {
namespace {

std::string opcache_path;
void (*startup_hook)(int) = nullptr;

zend_result Startup(int /*type*/, int module_number) {
  // By now php.ini has loaded its own zend_extension lines, and OPcache refuses to load twice.
  if (zend_get_extension("Zend OPcache") == nullptr) zend_load_extension(opcache_path.c_str());
  if (startup_hook != nullptr) startup_hook(module_number);
  return SUCCESS;
}

}  // namespace

zend_module_entry* DefineExtension(const std::string& extension_dir, const zend_function_entry* functions,
                                   void (*on_startup)(int)) {
  opcache_path = extension_dir + "/opcache.so";
  startup_hook = on_startup;
  static zend_module_entry entry = {
      STANDARD_MODULE_HEADER,    "ephpm", functions, Startup, nullptr, nullptr, nullptr, nullptr, EPHPM_VERSION,
      STANDARD_MODULE_PROPERTIES};
  return &entry;
}

}  // namespace ephpm
