#include "sapi/runtime.h"

#include <fcntl.h>

#include <stdexcept>
#include <vector>

#include "bridge/modules.h"
#include "common/bundled.h"
#include "common/extension.h"
#include "common/ini_defaults.h"
#include "common/interpose.h"
#include "functions/functions.h"
#include "gettext/translator.h"
#include "isolation/children.h"
#include "isolation/filesystem.h"
#include "sapi/callbacks.h"
#include "sapi/exchange.h"
#include "sapi/hard_memory_limit.h"
#include "sapi/opcache.h"
#include "sapi/server_variables.h"
#include "sapi/startup_log.h"
#include "trace/hooks.h"

namespace ephpm {
namespace {

// Never freed: PHP keeps pointers into it.
RuntimeOptions* settings = nullptr;
std::string name_clash;

// Unlike the log, this sees an error whatever the ini settings say.
void OnError(int type, zend_string* file, uint32_t line, zend_string* message) {
  if ((type & E_FATAL_ERRORS) == 0) return;
  const std::string text = ((type & E_PARSE) != 0 ? "PHP Parse error:  " : "PHP Fatal error:  ") +
                           std::string(ZSTR_VAL(message)) + " in " + (file != nullptr ? ZSTR_VAL(file) : "Unknown") +
                           " on line " + std::to_string(line);
  Exchange* exchange = Exchange::OfThisThread();
  if (exchange == nullptr) return StartupLog::Note(text);
  if ((PG(connection_status) & PHP_CONNECTION_TIMEOUT) != 0) LimitTimeAfterTimeout();
  exchange->boot_output().NoteError(text);
}

// The first call that PHP makes once its engine is up, so OnError sees the errors of every module's start.
void SetDefaults(HashTable* configuration) {
  zend_observer_error_register(OnError);
#if PHP_VERSION_ID < 80400
  // Preloading reads these before PHP has set them, and Node's heap is not fresh.
  EG(function_table) = EG(class_table) = nullptr;
#endif
  SetSharedIniDefaults(configuration, settings->extension_dir, settings->body_limit);
}

void OnModuleStartup(int module_number) {
  RegisterCommonFunctions(module_number);
  if (!settings->manifest.empty())
    bridge::DeclareModules(
        settings->manifest, [](const std::string& message) { name_clash = message; }, nullptr);
  // The JIT builds the interrupt function into its stubs, which it makes once the modules have started.
  Activity::InstallHandlers();
  if (settings->observing == Observing::kSpans) InstallTraceHooks();
  // These would outlast the request.
  zend_disable_functions(
      "posix_setuid,posix_seteuid,posix_setgid,posix_setegid,posix_initgroups,posix_setsid,posix_setpgid,"
      "posix_setrlimit,proc_nice");
}

void StartModules(sapi_module_struct* sapi) {
  const PreloadingMayFork preloading;
  StartupLog log(settings->startup_log_fd);
  if (php_module_startup(sapi, DefineExtension(settings->extension_dir, ServerFunctions(), OnModuleStartup)) == SUCCESS)
    return;
  std::string reason = log.Take();
  if (reason.empty()) reason = "It reported no error, as when the script in opcache.preload calls exit() or crashes.";
  throw std::runtime_error("PHP failed to start:\n" + reason);
}

// The libraries' exit handlers, which come after this one, would free what a running script is using.
void SkipCleanUpUnderScripts(int status, void* /*unused*/) {
  if (InForkedChild() || !Activity::AnyIsRunning()) return;
  // Of Node's own, this is the one that a user would miss.
  if (void* reset_terminal = dlsym(dlopen(nullptr, RTLD_LAZY), "uv_tty_reset_mode"))
    reinterpret_cast<int (*)()>(reset_terminal)();
  fflush(stdout);
  _exit(status);
}

}  // namespace

void PreloadExtensions(const std::string& extension_dir) {
  DL_LOAD((extension_dir + "/opcache.so").c_str());
  // Not global, since the project may have another build of one, with the same symbols.
  for (const std::string& file : BundledFiles(extension_dir)) dlopen(file.c_str(), RTLD_LAZY | RTLD_DEEPBIND);
}

void StartRuntime(RuntimeOptions options, Outbox& outbox) {
  if (settings != nullptr) throw std::runtime_error("PHP can be started only once in a process");
  settings = new RuntimeOptions(std::move(options));
  SetProcessEnvironment(settings->environment);
  RememberProcessUmask();
  // Node marks even these close-on-exec, and a child without stderr would write its errors into the next file it opens.
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) fcntl(fd, F_SETFD, 0);

  php_tsrm_startup();
  zend_signal_startup();
#ifdef ZEND_SIGNALS
  SIGG(reset) = false;
#endif
  static sapi_module_struct sapi = DefineSapi(outbox);
  sapi_startup(&sapi);
  sapi.ini_defaults = SetDefaults;
  // OPcache would try to kill the process that it believes is holding its restart up.
  settings->ini_overrides += "opcache.force_restart_timeout=0\n";
  sapi.ini_entries = settings->ini_overrides.data();
  sapi.executable_location = settings->php_binary.data();
  if (!settings->ini_file.empty()) sapi.php_ini_path_override = settings->ini_file.data();
  php_import_environment_variables = ImportEnvironment;
  TakeOverOpcacheReset(outbox);
  Exchange::Observe(settings->observing);

  LoadBundledFrom(settings->extension_dir);
  StartModules(&sapi);
  if (!name_clash.empty()) throw NameClash(name_clash);
  ForbidOpcacheRestart();
  StackGuard::InstallHandler();
  SurviveHardMemoryLimit();
  on_exit(SkipCleanUpUnderScripts, nullptr);
}

PhpThread::Globals::Globals() {
  IsolateFilesystemState();
  ts_resource(0);
#ifdef ZEND_SIGNALS
  // Else every request would take the whole process's signal handlers from Node.
  SIGG(reset) = false;
#endif
  zend_reset_lc_ctype_locale();
  zend_update_current_locale();
}

PhpThread::Globals::~Globals() { ts_free_thread(); }

PhpThread::PhpThread(uint32_t pool, const Variables& variables) : environment_(variables), activity_(pool, timer_) {}

void PhpThread::ForgetScript() {
  activity_.End();
  environment_.ForgetChanges();
  gettext::Translator::Forget();
  stack_guard_.Rearm();
}

extern "C" {
EPHPM_WRAP(int, RegisterExtensions, php_register_extensions, (zend_module_entry* const* modules, int count));

int RegisterExtensions(zend_module_entry* const* modules, int count) {
  std::vector<zend_module_entry*> kept;
  for (int i = 0; i < count; i++) {
    if (!IsCliOnly(modules[i]->name)) kept.push_back(modules[i]);
  }
  return RealRegisterExtensions(kept.data(), static_cast<int>(kept.size()));
}
}

}  // namespace ephpm
