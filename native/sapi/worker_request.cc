#include "sapi/worker_request.h"

namespace ephpm {
namespace {

const zend_module_entry* FindModule(std::string_view name) {
  return static_cast<zend_module_entry*>(zend_hash_str_find_ptr(&module_registry, name.data(), name.size()));
}

// The extensions that keep something of the HTTP request.
struct Modules {
  const zend_module_entry* filter = FindModule("filter");
  const zend_module_entry* session = FindModule("session");
  const zend_module_entry* zlib = FindModule("zlib");
};

const Modules& TheModules() {
  static const Modules modules;
  return modules;
}

void StartModule(const zend_module_entry* module) {
  if (module != nullptr) module->request_startup_func(module->type, module->module_number);
}

void StopModule(const zend_module_entry* module) {
  if (module != nullptr) module->request_shutdown_func(module->type, module->module_number);
}

// The module's own shutdown would also forget the save handler, which the script sets once.
void ResetSession() {
  if (PS(id) != nullptr || PS(mod_data) != nullptr || !Z_ISUNDEF(PS(http_session_vars))) {
    auto handlers = PS(mod_user_names);
    auto* const callables = reinterpret_cast<zval*>(&handlers);
    for (size_t i = 0; i < sizeof handlers / sizeof(zval); i++) Z_TRY_ADDREF(callables[i]);
    zend_string* const class_name = std::exchange(PS(mod_user_class_name), nullptr);
    const bool auto_start = std::exchange(PS(auto_start), false);
    StopModule(TheModules().session);
    StartModule(TheModules().session);
    PS(auto_start) = auto_start;
    PS(mod_user_class_name) = class_name;
    PS(mod_user_names) = handlers;
    // Without use_only_cookies, this constant holds the session's id.
    zval* sid = zend_get_constant_str(ZEND_STRL("SID"));
    if (sid != nullptr && Z_TYPE_P(sid) == IS_STRING) {
      zval_ptr_dtor_str(sid);
      ZVAL_EMPTY_STRING(sid);
    }
  }
  zend_hash_str_del(&EG(symbol_table), ZEND_STRL("_SESSION"));
}

// A php://input that the script has kept points into the body. It cannot be freed, because SplFileObject and
// XMLReader hold on to the bare stream, so it is made to read nothing.
void DetachInput(php_stream* input) {
  static const php_stream_ops detached = [input] {
    php_stream_ops ops = *input->ops;
    ops.label = "Input of an earlier request";
    ops.seek = nullptr;
    ops.read = [](php_stream* stream, char* /*buffer*/, size_t /*size*/) -> ssize_t {
      stream->eof = 1;
      return 0;
    };
    return ops;
  }();
  input->ops = &detached;
  input->readpos = input->writepos;
}

// PHP leaves the body to the end of the script.
void CloseBodyStreams() {
  const php_stream* body = SG(request_info).request_body;
  if (body == nullptr) return;
  zval* entry = nullptr;
  ZEND_HASH_REVERSE_FOREACH_VAL(&EG(regular_list), entry) {
    if (Z_RES_TYPE_P(entry) != php_file_le_stream()) continue;
    auto* stream = static_cast<php_stream*>(Z_RES_VAL_P(entry));
    if (strcmp(stream->ops->label, "Input") == 0) DetachInput(stream);
    if (stream != body) continue;
    // Every php://input was opened after it.
    php_stream_close(stream);
    break;
  }
  ZEND_HASH_FOREACH_END();
}

void RebuildSuperglobals() {
  for (const int track : {TRACK_VARS_POST, TRACK_VARS_GET, TRACK_VARS_COOKIE, TRACK_VARS_SERVER, TRACK_VARS_FILES}) {
    zval_ptr_dtor(&PG(http_globals)[track]);
    ZVAL_UNDEF(&PG(http_globals)[track]);
  }
  zval* entry = nullptr;
  ZEND_HASH_FOREACH_VAL(CG(auto_globals), entry) {
    auto* global = static_cast<zend_auto_global*>(Z_PTR_P(entry));
    // One that is still armed has not been used by any code yet, and is built when that is first loaded.
    if (global->armed || global->auto_global_callback == nullptr || zend_string_equals_literal(global->name, "_ENV"))
      continue;
    global->armed = global->auto_global_callback(global->name);
  }
  ZEND_HASH_FOREACH_END();
}

// For output_add_rewrite_var() and session.use_trans_sid. PHP exports nothing that does this.
void ResetRewriter(url_adapt_state_ex_t* state) {
  if (std::exchange(state->active, 0) == 0) return;
  for (smart_str* text :
       {&state->result, &state->buf, &state->tag, &state->arg, &state->attr_val, &state->form_app, &state->url_app})
    smart_str_free(text);
}

void ForgetLastError() {
  for (zend_string** text : {&PG(last_error_message), &PG(last_error_file)}) {
    if (*text != nullptr) zend_string_release(std::exchange(*text, nullptr));
  }
  PG(last_error_type) = 0;
}

void StartOutput() {
  if (PG(expose_php) && !SG(headers_sent))
    sapi_add_header(SAPI_PHP_VERSION_HEADER, sizeof(SAPI_PHP_VERSION_HEADER) - 1, true);
  if (PG(output_handler) != nullptr && *PG(output_handler) != '\0') {
    zval handler;
    ZVAL_STRING(&handler, PG(output_handler));
    php_output_start_user(&handler, 0, PHP_OUTPUT_HANDLER_STDFLAGS);
    zval_ptr_dtor(&handler);
  } else if (PG(output_buffering) != 0) {
    php_output_start_user(nullptr, PG(output_buffering) > 1 ? PG(output_buffering) : 0, PHP_OUTPUT_HANDLER_STDFLAGS);
  } else if (PG(implicit_flush)) {
    php_output_set_implicit_flush(1);
  }
}

void Activate() {
  PG(connection_status) = PHP_CONNECTION_NORMAL;
  PG(header_is_being_sent) = false;
  ForgetLastError();
  php_output_activate();
  sapi_activate();
  SG(sapi_started) = true;
}

bool IsExit(const zend_object* exception) { return zend_is_unwind_exit(exception) || zend_is_graceful_exit(exception); }

void CallExceptionHandler() {
  zval exception;
  ZVAL_OBJ(&exception, std::exchange(EG(exception), nullptr));
  // The handler may replace itself.
  zval handler;
  ZVAL_COPY(&handler, &EG(user_exception_handler));
  zval result;
  if (call_user_function(nullptr, nullptr, &handler, &result, 1, &exception) == SUCCESS) zval_ptr_dtor(&result);
  zval_ptr_dtor(&handler);
  zval_ptr_dtor(&exception);
}

}  // namespace

void OpenWorkerRequest() {
  zend_memory_reset_peak_usage();
  php_clear_stat_cache(/*clear_realpath_cache=*/false, nullptr, 0);
  zend_set_timeout(INI_INT("max_execution_time"), /*reset_signals=*/false);

  // A warning about the request, such as too many fields, comes before the script in classic mode. The
  // application's error handler would throw it where nothing can catch it.
  zval error_handler = EG(user_error_handler);
  ZVAL_UNDEF(&EG(user_error_handler));
  PG(during_request_startup) = true;
  Activate();
  StartOutput();
  RebuildSuperglobals();
  PG(during_request_startup) = false;
  zval_ptr_dtor(&EG(user_error_handler));
  EG(user_error_handler) = error_handler;

  StartModule(TheModules().zlib);
  if (PS(auto_start)) php_session_start();
}

void OpenIdlePeriod(Exchange& exchange, std::string_view boot_request) {
  exchange.BeginWithoutClient(boot_request);
  Activate();
}

bool FlushWorkerRequest() {
  php_output_end_all();
  if (!ReportUncaughtException()) return false;
  php_session_flush(/*write=*/1);
  ResetSession();
  php_header();
  return ReportUncaughtException();
}

void CloseWorkerRequest(Exchange& exchange) {
  zend_unset_timeout();
  for (url_adapt_state_ex_t* rewriter : {&BG(url_adapt_session_ex), &BG(url_adapt_output_ex)}) ResetRewriter(rewriter);
  StopModule(TheModules().zlib);
  StopModule(TheModules().filter);
  php_output_deactivate();
  CloseBodyStreams();
  sapi_deactivate();
  exchange.Release();
}

bool ReportUncaughtException() {
  if (EG(exception) == nullptr) return true;
  if (IsExit(EG(exception))) return false;
  if (!SG(headers_sent)) sapi_header_op(SAPI_HEADER_SET_STATUS, reinterpret_cast<void*>(500));
  if (!Z_ISUNDEF(EG(user_exception_handler))) CallExceptionHandler();
  // Releasing one exception can run a destructor that throws another.
  while (EG(exception) != nullptr && !IsExit(EG(exception))) zend_exception_error(EG(exception), E_ERROR);
  return EG(exception) == nullptr;
}

}  // namespace ephpm
