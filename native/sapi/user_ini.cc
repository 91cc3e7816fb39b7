#include "sapi/user_ini.h"

#include <ctime>
#include <map>

namespace ephpm {
namespace {

constexpr size_t kMaxCachedDirectories = 4096;

struct Settings {
  Settings() { zend_hash_init(&values, 0, nullptr, config_zval_dtor, /*persistent=*/true); }
  Settings(const Settings&) = delete;
  Settings& operator=(const Settings&) = delete;
  ~Settings() { zend_hash_destroy(&values); }

  HashTable values = {};
  time_t expires = 0;
};

thread_local std::map<std::string, Settings, std::less<>> cache;

// `directory` ends in a slash, and is as it was on return.
HashTable* UserSettings(std::string& directory, size_t root_size) {
  if (cache.size() >= kMaxCachedDirectories) cache.clear();
  Settings& settings = cache[directory];
  const time_t now = time(nullptr);
  if (now < settings.expires) return &settings.values;

  zend_hash_clean(&settings.values);
  for (size_t slash = root_size; slash != std::string::npos; slash = directory.find('/', slash + 1)) {
    directory[slash] = '\0';
    php_parse_user_ini_file(directory.c_str(), PG(user_ini_filename), &settings.values);
    directory[slash] = '/';
  }
  settings.expires = now + PG(user_ini_cache_ttl);
  return &settings.values;
}

}  // namespace

void ApplyDirectorySettings(Exchange& exchange) {
  const Request& request = exchange.request();
  if (php_ini_has_per_host_config() != 0) {
    php_ini_activate_per_host_config(request[wire::kServerName].data(), request[wire::kServerName].size());
  }

  const std::string_view script = request[wire::kScriptFilename];
  std::string& directory = exchange.scratch().assign(script.substr(0, script.rfind('/') + 1));
  if (directory.empty()) return;
  php_ini_activate_per_dir_config(directory.data(), directory.size());
  for (const auto& [name, value] : request.ini()) {
    zend_string* key = zend_string_init(name.data(), name.size(), /*persistent=*/false);
    zend_alter_ini_entry_chars(key, value.data(), value.size(), PHP_INI_PERDIR, PHP_INI_STAGE_HTACCESS);
    zend_string_release(key);
  }
  if (PG(user_ini_filename) == nullptr || *PG(user_ini_filename) == '\0') return;

  const std::string_view root = request[wire::kDocumentRoot];
  const bool inside =
      directory.size() > root.size() && script.substr(0, root.size()) == root && script[root.size()] == '/';
  php_ini_activate_config(UserSettings(directory, inside ? root.size() : directory.size() - 1), PHP_INI_PERDIR,
                          PHP_INI_STAGE_HTACCESS);
}

}  // namespace ephpm
