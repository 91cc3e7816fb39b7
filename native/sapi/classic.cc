#include "sapi/classic.h"

#include "sapi/exchange.h"
#include "sapi/runtime.h"

namespace ephpm {
namespace {

// The router saw the file, so it is unreadable, outside open_basedir, or has just gone.
void RefuseScript(int error) {
  const bool denied = error == EACCES || error == EPERM;
  SG(sapi_headers).http_response_code = denied ? 403 : 404;
  php_printf("%s\n", denied ? "Access denied." : "No input file specified.");
}

void ExecuteScript(const char* path) {
  zend_file_handle script;
  zend_stream_init_filename(&script, path);
  script.primary_script = true;
  const auto display_errors = std::exchange(PG(display_errors), 0);
  const bool opened = zend_stream_open(&script) == SUCCESS;
  const int error = errno;
  PG(display_errors) = display_errors;
  if (opened) {
    VCWD_CHDIR_FILE(path);
    php_execute_script(&script);
  } else {
    RefuseScript(error);
  }
  if (!script.in_list) zend_destroy_file_handle(&script);
}

void RunRequest(const Exchange& exchange) {
  zend_first_try {
    if (php_request_startup() == SUCCESS) {
      ExecuteScript(exchange.request()[wire::kScriptFilename].data());
    } else {
      SG(sapi_headers).http_response_code = 500;
    }
  }
  zend_end_try();
  php_request_shutdown(nullptr);
}

}  // namespace

void RunClassicThread(Pool& pool, const Variables& variables) {
  PhpThread thread(variables);
  Exchange exchange(pool);
  // ExecuteScript enters the script's folder itself: PHP would leave it again before the shutdown functions.
  SG(options) |= SAPI_OPTION_NO_CHDIR;
  while (exchange.Accept()) {
    RunRequest(exchange);
    exchange.Release();
    thread.ForgetScript();
  }
}

}  // namespace ephpm
