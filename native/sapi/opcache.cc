#include "sapi/opcache.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <atomic>
#include <condition_variable>
#include <ctime>
#include <filesystem>
#include <mutex>
#include <string>
#include <utility>

#include "sapi/exchange.h"

namespace ephpm {
namespace {

std::atomic<uint32_t> wanted_version = 0;
std::atomic<bool> dependencies_are_stale = false;
const time_t process_start = time(nullptr);
thread_local uint32_t thread_version = 0;
// Held while scripts are invalidated, so that no request starts on half of them. Protects cache_version.
std::mutex invalidating;
uint32_t cache_version = 0;

Outbox* events = nullptr;
std::atomic<time_t> last_check = 0;
std::atomic<bool> reported_full = false;
std::mutex figures_mutex;
std::map<std::string, double> figures;

// opcache_reset() returns once every serving process has taken it up, or after this long.
constexpr std::chrono::seconds kResetTimeout{2};
// Protects the two tickets.
std::mutex reset_mutex;
std::condition_variable reset_finished;
uint32_t last_ticket = 0;
uint32_t finished_ticket = 0;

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

// Inside a vendor folder, with neither it nor a folder on its way changed since before it can have been cached.
bool IsUntouchedDependency(std::string path) {
  const size_t vendor = path.find("/vendor/");
  if (vendor == std::string::npos) return false;
  for (; path.size() > vendor; path.resize(path.rfind('/'))) {
    struct stat status = {};
    if (lstat(path.c_str(), &status) != 0 || status.st_ctime >= process_start - 1) return false;
  }
  return true;
}

void InvalidateScripts() {
  const bool all = dependencies_are_stale.exchange(false);
  zval status;
  CallOpcache("opcache_get_status", &status, 0, nullptr);
  const zval* scripts =
      Z_TYPE(status) == IS_ARRAY ? zend_hash_str_find(Z_ARRVAL(status), ZEND_STRL("scripts")) : nullptr;
  if (scripts != nullptr) {
    zend_string* path = nullptr;
    ZEND_HASH_FOREACH_STR_KEY(Z_ARRVAL_P(scripts), path) {
      if (path == nullptr || (!all && IsUntouchedDependency(ZSTR_VAL(path)))) continue;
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

void KeepFigures(const HashTable* status) {
  const std::lock_guard lock(figures_mutex);
  for (const std::string_view section : {"memory_usage", "opcache_statistics"}) {
    const zval* table = zend_hash_str_find(status, section.data(), section.size());
    if (table == nullptr || Z_TYPE_P(table) != IS_ARRAY) continue;
    zend_string* name = nullptr;
    zval* value = nullptr;
    ZEND_HASH_FOREACH_STR_KEY_VAL(Z_ARRVAL_P(table), name, value) {
      if (name != nullptr && Z_TYPE_P(value) == IS_LONG) figures[ZSTR_VAL(name)] = static_cast<double>(Z_LVAL_P(value));
    }
    ZEND_HASH_FOREACH_END();
  }
}

void AnnounceReset() {
  std::unique_lock lock(reset_mutex);
  const uint32_t ticket = ++last_ticket;
  lock.unlock();
  events->Post(wire::EventType::kCodeReset, ticket, 0);
  lock.lock();
  reset_finished.wait_for(lock, kResetTimeout, [ticket] { return finished_ticket >= ticket; });
}

ZEND_NAMED_FUNCTION(Reset) {
  ZEND_PARSE_PARAMETERS_NONE();
  const std::string_view allowed = INI_STR("opcache.restrict_api");
  const char* script = SG(request_info).path_translated;
  if (!allowed.empty() && (script == nullptr || std::string_view(script).substr(0, allowed.size()) != allowed)) {
    zend_error(E_WARNING, "Zend OPcache API is restricted by \"restrict_api\" configuration directive");
    RETURN_FALSE;
  }
  if (!zend_ini_parse_bool(
          static_cast<zend_ini_entry*>(zend_hash_str_find_ptr(EG(ini_directives), ZEND_STRL("opcache.enable")))->value))
    RETURN_FALSE;
  MarkCodeStale(/*keep_dependencies=*/false);
  // A worker that calls this as it boots would restart itself for ever.
  Exchange* exchange = Exchange::Active();
  if (exchange != nullptr && exchange->job() != nullptr) AnnounceReset();
  RETURN_TRUE;
}

zend_result (*next_post_startup)() = nullptr;

// By now OPcache has registered its functions, and threads have yet to be given copies of them.
zend_result ReplaceReset() {
  auto* reset = static_cast<zend_function*>(zend_hash_str_find_ptr(CG(function_table), ZEND_STRL("opcache_reset")));
  if (reset != nullptr) reset->internal_function.handler = Reset;
  return next_post_startup != nullptr ? next_post_startup() : SUCCESS;
}

}  // namespace

void TakeOverOpcacheReset(Outbox& outbox) {
  events = &outbox;
  next_post_startup = std::exchange(zend_post_startup_cb, ReplaceReset);
}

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

void MarkCodeStale(bool keep_dependencies) {
  if (!keep_dependencies) dependencies_are_stale = true;
  wanted_version++;
}

void FinishCodeReset(uint32_t ticket) {
  const std::lock_guard lock(reset_mutex);
  finished_ticket = std::max(finished_ticket, ticket);
  reset_finished.notify_all();
}

void CheckOpcache() {
  const time_t now = time(nullptr);
  if (last_check == now || last_check.exchange(now) == now || reported_full) return;
  zval with_scripts;
  ZVAL_FALSE(&with_scripts);
  zval status;
  CallOpcache("opcache_get_status", &status, 1, &with_scripts);
  const zval* pending =
      Z_TYPE(status) == IS_ARRAY ? zend_hash_str_find(Z_ARRVAL(status), ZEND_STRL("restart_pending")) : nullptr;
  if (pending != nullptr && Z_TYPE_P(pending) == IS_TRUE && !reported_full.exchange(true)) {
    events->Post(wire::EventType::kOpcacheFull, 0, 0);
  }
  if (Z_TYPE(status) == IS_ARRAY) KeepFigures(Z_ARRVAL(status));
  zval_ptr_dtor(&status);
}

std::map<std::string, double> OpcacheFigures() {
  const std::lock_guard lock(figures_mutex);
  return figures;
}

void ForgetStaleCode() {
  if (thread_version == wanted_version) return;
  realpath_cache_clean();
  invalidating.lock();
  thread_version = wanted_version;
  volatile bool bailed_out = false;
  if (std::exchange(cache_version, thread_version) != thread_version) {
    zend_try { InvalidateScripts(); }
    zend_catch { bailed_out = true; }
    zend_end_try();
  }
  invalidating.unlock();
  if (bailed_out) zend_bailout();
}

}  // namespace ephpm
