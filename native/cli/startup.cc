// PHP's own CLI main() is linked unchanged. Its call of php_module_startup lands here, to get ephpm's settings.
// src/engine/settings.ts writes the variables read below; being variables, they reach PHP_BINARY children too.
#include <cstdlib>
#include <filesystem>
#include <string>

#include "cli/extensions.h"
#include "common/bundled.h"
#include "common/extension.h"
#include "common/ini_defaults.h"
#include "common/working_directory.h"

namespace ephpm {
namespace {

std::string executable;
std::string extension_dir;
std::string ini_entries;
// Held, so that a value from php.ini or -d cannot come to have its address.
const zend_string* default_log_errors = nullptr;
void (*stock_log)(const char*, int) = nullptr;

const char* Variable(const char* name, const char* fallback) {
  const char* value = getenv(name);
  return value != nullptr ? value : fallback;
}

void SetStockDefaults(HashTable* configuration) {
  SetIniDefault(configuration, "display_errors", "1");
  SetIniDefault(configuration, "extension_dir", extension_dir);
}

void SetDefaults(HashTable* configuration) {
  SetSharedIniDefaults(configuration, extension_dir, Variable("_EPHPM_BODY_LIMIT", "100M"));
  SetIniDefault(configuration, "display_errors", "1");
  SetIniDefault(configuration, "display_startup_errors", "1");
  default_log_errors = zend_string_copy(Z_STR_P(zend_hash_str_find(configuration, ZEND_STRL("log_errors"))));
}

// An error that is about to be displayed need not go to stderr as well, unless log_errors was asked for.
void LogOnce(const char* message, int severity) {
  const bool displayed = PG(display_errors) != 0 && PG(display_startup_errors) && PG(last_error_message) != nullptr &&
                         strncmp(message, "PHP ", 4) == 0 &&
                         strstr(message, ZSTR_VAL(PG(last_error_message))) != nullptr;
  if (!displayed || Z_STR_P(cfg_get_entry(ZEND_STRL("log_errors"))) != default_log_errors) stock_log(message, severity);
}

int RegisterExtensions() {
  if (php_register_internal_extensions() == FAILURE) return FAILURE;
  return zend_register_internal_module(DefineExtension(extension_dir, nullptr, StartCliExtension)) != nullptr ? SUCCESS
                                                                                                              : FAILURE;
}

void Configure(sapi_module_struct* sapi) {
  SetDirectoryOwner(DirectoryOwner::kProcess);
  std::error_code error;
  const std::filesystem::path self = std::filesystem::read_symlink("/proc/self/exe", error);
  if (!error) {
    executable = self;
    sapi->executable_location = executable.data();
  }
  extension_dir = std::filesystem::path(sapi->executable_location).parent_path().parent_path() / "ext";
  // -n means what it does anywhere: PHP's compiled-in settings.
  sapi->ini_defaults = sapi->php_ini_ignore != 0 ? SetStockDefaults : SetDefaults;
  if (sapi->php_ini_ignore != 0) return;

  if (sapi->php_ini_path_override == nullptr) sapi->php_ini_path_override = getenv("_EPHPM_INI_FILE");
  // The CLI's fixed settings and -d come last, and win.
  ini_entries =
      std::string(Variable("_EPHPM_INI", "")) + "\n" + (sapi->ini_entries != nullptr ? sapi->ini_entries : "");
  sapi->ini_entries = ini_entries.data();
  stock_log = sapi->log_message;
  if (strcmp(sapi->name, "cli") == 0) sapi->log_message = LogOnce;
  LoadBundledFrom(extension_dir);
  php_register_internal_extensions_func = RegisterExtensions;
}

}  // namespace
}  // namespace ephpm

extern "C" {
zend_result RealModuleStartup(sapi_module_struct* sapi, zend_module_entry* module) __asm__("__real_php_module_startup");
zend_result ModuleStartup(sapi_module_struct* sapi, zend_module_entry* module) __asm__("__wrap_php_module_startup");

zend_result ModuleStartup(sapi_module_struct* sapi, zend_module_entry* module) {
  ephpm::Configure(sapi);
  return RealModuleStartup(sapi, module);
}
}
