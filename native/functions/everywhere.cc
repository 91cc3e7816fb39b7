#include "functions/functions.h"
#include "functions/host.h"

// Generated, and needs PHP's headers first.
#include "functions/everywhere_arginfo.h"

void ephpm::RegisterCommonFunctions(int module_number) {
  zend_register_functions(nullptr, ext_functions, nullptr, MODULE_PERSISTENT);
  register_everywhere_symbols(module_number);
  RegisterExceptionClass();
  RegisterKvFunctions();
  RegisterSessionHandler();
}

ZEND_FUNCTION(frankenphp_handle_request) {
  zend_fcall_info callback;
  zend_fcall_info_cache cache;
  ZEND_PARSE_PARAMETERS_START(1, 1)
  Z_PARAM_FUNC(callback, cache)
  ZEND_PARSE_PARAMETERS_END();
  if (!ephpm::host::InWorker()) {
    zend_throw_exception(spl_ce_RuntimeException, "frankenphp_handle_request() called while not in worker mode", 0);
    RETURN_THROWS();
  }
  RETURN_BOOL(ephpm::host::HandleRequest(&callback, &cache));
}

ZEND_FUNCTION(frankenphp_log) {
  zend_string* message = nullptr;
  zend_long level = 0;
  zval* context = nullptr;
  ZEND_PARSE_PARAMETERS_START(1, 3)
  Z_PARAM_STR(message)
  Z_PARAM_OPTIONAL
  Z_PARAM_LONG(level)
  Z_PARAM_ARRAY(context)
  ZEND_PARSE_PARAMETERS_END();

  smart_str json = {};
  if (context != nullptr && zend_hash_num_elements(Z_ARRVAL_P(context)) > 0) {
    const auto json_error = JSON_G(error_code);
    php_json_encode_ex(&json, context, PHP_JSON_PARTIAL_OUTPUT_ON_ERROR | PHP_JSON_INVALID_UTF8_SUBSTITUTE, 512);
    JSON_G(error_code) = json_error;
  }
  namespace wire = ephpm::wire;
  const wire::LogLevel severity = level < 0   ? wire::kDebug
                                  : level < 4 ? wire::kInfo
                                  : level < 8 ? wire::kWarn
                                              : wire::kError;
  if (EG(exception) == nullptr) {
    ephpm::host::Log(severity, {ZSTR_VAL(message), ZSTR_LEN(message)},
                     json.s != nullptr ? std::string_view(ZSTR_VAL(json.s), ZSTR_LEN(json.s)) : "");
  }
  smart_str_free(&json);
}
