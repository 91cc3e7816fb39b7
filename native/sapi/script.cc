#include "sapi/script.h"

#include <chrono>

#include "common/working_directory.h"
#include "sapi/opcache.h"

namespace ephpm {
namespace {

// The router saw the file, so it is unreadable, outside open_basedir, or has just gone.
void RefuseScript(int error) {
  const bool denied = error == EACCES || error == EPERM;
  SG(sapi_headers).http_response_code = denied ? 403 : 404;
  php_printf("%s\n", denied ? "Access denied." : "No input file specified.");
}

#ifdef EPHPM_SHARED_LIBPHP
// A shared libphp hides its working directory, so each script is opened and entered.
struct LastScript {
  static void Remember(const char* /*path*/) {}
  static bool Reenter(const char* /*path*/) { return false; }
};
#else
// The script that this thread last opened, and whose folder it entered. That takes five system calls, and a busy
// thread would repeat them for the same front controller many times in a millisecond, though OPcache has the code.
class LastScript {
 public:
  void Remember(const char* path) {
    path_ = path;
    folder_ = CWDG(cwd).cwd;
    chdir_count_ = ChdirCount();
    expires_ = Clock::now() + kTrustedFor;
  }

  // True if `path` is that script, and then its folder is entered again.
  bool Reenter(const char* path) const {
    // Under open_basedir, it is the opening that checks the script.
    if (path_ != path || chdir_count_ != ChdirCount() || PG(open_basedir) != nullptr || Clock::now() > expires_)
      return false;
    char* folder = estrndup(folder_.data(), folder_.size());
    efree(std::exchange(CWDG(cwd).cwd, folder));
    CWDG(cwd).cwd_length = folder_.size();
    return true;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kTrustedFor{2};

  std::string path_;
  std::string folder_;
  unsigned chdir_count_ = 0;
  Clock::time_point expires_;
};
#endif

thread_local LastScript last_script;

bool OpenAndEnter(zend_file_handle* script, const char* path) {
  const auto display_errors = std::exchange(PG(display_errors), 0);
  const bool opened = zend_stream_open(script) == SUCCESS;
  const int error = errno;
  PG(display_errors) = display_errors;
  if (!opened) {
    RefuseScript(error);
  } else if (VCWD_CHDIR_FILE(path) == 0) {
    last_script.Remember(path);
  }
  return opened;
}

void Execute(const char* path) {
  zend_file_handle script;
  zend_stream_init_filename(&script, path);
  script.primary_script = true;
  // PHP would enter the folder itself, but leave it again before the shutdown functions.
  SG(options) |= SAPI_OPTION_NO_CHDIR;
  if (last_script.Reenter(path) || OpenAndEnter(&script, path)) php_execute_script(&script);
  if (!script.in_list) zend_destroy_file_handle(&script);
}

}  // namespace

void RunScript(Exchange& exchange, void (*prepare)()) {
  zend_first_try {
    if (php_request_startup() == SUCCESS) {
      ForgetStaleCode();
      CheckOpcache();
      if (prepare != nullptr) prepare();
      Execute(exchange.request()[wire::kScriptFilename].data());
    } else {
      SG(sapi_headers).http_response_code = 500;
    }
  }
  zend_end_try();
  php_request_shutdown(nullptr);
  exchange.Release();
}

}  // namespace ephpm
