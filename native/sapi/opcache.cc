#include "sapi/opcache.h"

#include <fcntl.h>

#include <atomic>
#include <filesystem>
#include <mutex>
#include <string>
#include <utility>

#include "common/php_api.h"

namespace ephpm {
namespace {

std::atomic<uint32_t> wanted_version = 0;
thread_local uint32_t thread_version = 0;
// Held while scripts are invalidated, so that no request starts on half of them. Protects cache_version.
std::mutex invalidating;
uint32_t cache_version = 0;

// Calls one of OPcache's functions, whatever disable_functions and opcache.restrict_api say.
void CallOpcache(const char* name, zval* result, uint32_t count, zval* arguments) {
  ZVAL_FALSE(result);
  const auto* module =
      static_cast<zend_module_entry*>(zend_hash_str_find_ptr(&module_registry, ZEND_STRL("zend opcache")));
  const zend_function_entry* entry = module != nullptr ? module->functions : nullptr;
  while (entry != nullptr && entry->fname != nullptr && strcmp(entry->fname, name) != 0) entry++;
  if (entry == nullptr || entry->fname == nullptr) return;

  zend_function function = {};
  function.internal_function.type = ZEND_INTERNAL_FUNCTION;
  function.internal_function.function_name = ZSTR_EMPTY_ALLOC();
  function.internal_function.handler = entry->handler;
  char* const script = std::exchange(SG(request_info).path_translated, INI_STR("opcache.restrict_api"));
  zend_call_known_function(&function, nullptr, nullptr, result, count, arguments, nullptr);
  SG(request_info).path_translated = script;
}

void InvalidateAllScripts() {
  zval status;
  CallOpcache("opcache_get_status", &status, 0, nullptr);
  const zval* scripts =
      Z_TYPE(status) == IS_ARRAY ? zend_hash_str_find(Z_ARRVAL(status), ZEND_STRL("scripts")) : nullptr;
  if (scripts != nullptr) {
    zend_string* path = nullptr;
    ZEND_HASH_FOREACH_STR_KEY(Z_ARRVAL_P(scripts), path) {
      zval arguments[2];
      ZVAL_STR(&arguments[0], path);
      ZVAL_TRUE(&arguments[1]);
      zval done;
      CallOpcache("opcache_invalidate", &done, 2, arguments);
    }
    ZEND_HASH_FOREACH_END();
  }
  zval_ptr_dtor(&status);
}

}  // namespace

void ForbidOpcacheRestart() {
  // Each user of the cache holds a read lock on byte 1 of its lock file. A lock that belongs to the open file, not
  // to the process, looks like another process's.
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", error)) {
    const std::string target = std::filesystem::read_symlink(entry, error);
    if (target.find("/.ZendSem.") == std::string::npos && target.find("opcache_lock") == std::string::npos) continue;
    struct flock lock = {};
    lock.l_type = F_RDLCK;
    lock.l_start = lock.l_len = 1;
    fcntl(std::stoi(entry.path().filename()), F_OFD_SETLK, &lock);
  }
}

void MarkCodeStale() { wanted_version++; }

void ForgetStaleCode() {
  if (thread_version == wanted_version) return;
  realpath_cache_clean();
  invalidating.lock();
  thread_version = wanted_version;
  volatile bool bailed_out = false;
  if (std::exchange(cache_version, thread_version) != thread_version) {
    zend_try { InvalidateAllScripts(); }
    zend_catch { bailed_out = true; }
    zend_end_try();
  }
  invalidating.unlock();
  if (bailed_out) zend_bailout();
}

}  // namespace ephpm
