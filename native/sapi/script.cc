#include "sapi/script.h"

#include "sapi/opcache.h"

namespace ephpm {
namespace {

// The router saw the file, so it is unreadable, outside open_basedir, or has just gone.
void RefuseScript(int error) {
  const bool denied = error == EACCES || error == EPERM;
  SG(sapi_headers).http_response_code = denied ? 403 : 404;
  php_printf("%s\n", denied ? "Access denied." : "No input file specified.");
}

void Execute(const char* path) {
  zend_file_handle script;
  zend_stream_init_filename(&script, path);
  script.primary_script = true;
  const auto display_errors = std::exchange(PG(display_errors), 0);
  const bool opened = zend_stream_open(&script) == SUCCESS;
  const int error = errno;
  PG(display_errors) = display_errors;
  if (opened) {
    // PHP would do this itself, but leave the folder again before the shutdown functions.
    SG(options) |= SAPI_OPTION_NO_CHDIR;
    VCWD_CHDIR_FILE(path);
    php_execute_script(&script);
  } else {
    RefuseScript(error);
  }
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
