#include "functions/functions.h"
#include "functions/server_arginfo.h"
#include "sapi/exchange.h"
#include "sapi/response_head.h"
#include "sapi/worker.h"

using ephpm::Exchange;

const zend_function_entry* ephpm::ServerFunctions() { return ext_functions; }
void ephpm::RegisterServerConstants(int module_number) { register_server_symbols(module_number); }

ZEND_FUNCTION(fastcgi_finish_request) {
  ZEND_PARSE_PARAMETERS_NONE();
  Exchange* exchange = Exchange::Active();
  if (exchange == nullptr) RETURN_FALSE;
  php_output_end_all();
  php_header();
  RETURN_BOOL(exchange->Finish());
}

ZEND_FUNCTION(getallheaders) {
  ZEND_PARSE_PARAMETERS_NONE();
  array_init(return_value);
  Exchange* exchange = Exchange::Active();
  if (exchange == nullptr) return;
  std::string& canonical = exchange->scratch();
  for (const auto& [name, value] : exchange->request().headers()) {
    canonical = name;
    for (size_t i = 0; i < canonical.size(); i++) {
      if (i == 0 || canonical[i - 1] == '-') canonical[i] = static_cast<char>(zend_toupper_ascii(canonical[i]));
    }
    add_assoc_stringl_ex(return_value, canonical.data(), canonical.size(), value.data(), value.size());
  }
}

ZEND_FUNCTION(apache_response_headers) {
  ZEND_PARSE_PARAMETERS_NONE();
  array_init(return_value);
  for (zend_llist_element* element = SG(sapi_headers).headers.head; element != nullptr; element = element->next) {
    const auto [name, value] = ephpm::SplitHeader(*reinterpret_cast<sapi_header_struct*>(element->data));
    if (!name.empty()) add_assoc_stringl_ex(return_value, name.data(), name.size(), value.data(), value.size());
  }
}

ZEND_FUNCTION(frankenphp_handle_request) {
  zend_fcall_info callback;
  zend_fcall_info_cache cache;
  ZEND_PARSE_PARAMETERS_START(1, 1)
  Z_PARAM_FUNC(callback, cache)
  ZEND_PARSE_PARAMETERS_END();
  ephpm::Worker* worker = ephpm::Worker::OfThisThread();
  if (worker == nullptr) {
    zend_throw_exception(spl_ce_RuntimeException, "frankenphp_handle_request() called while not in worker mode", 0);
    RETURN_THROWS();
  }
  RETURN_BOOL(worker->HandleRequest(&callback, &cache));
}

// The results are FrankenPHP's: 1 for an interim response, 0 for the final one.
ZEND_FUNCTION(headers_send) {
  zend_long status = 200;
  ZEND_PARSE_PARAMETERS_START(0, 1)
  Z_PARAM_OPTIONAL
  Z_PARAM_LONG(status)
  ZEND_PARSE_PARAMETERS_END();
  if (status < 100 || status > 999 || status == 101) {
    zend_argument_value_error(1, "must be from 100 to 999, and not 101");
    RETURN_THROWS();
  }
  Exchange* exchange = Exchange::Active();
  if (exchange == nullptr || SG(headers_sent)) RETURN_LONG(0);
  if (status < 200) {
    exchange->SendInterim(static_cast<uint32_t>(status), SG(sapi_headers));
    RETURN_LONG(1);
  }
  sapi_header_op(SAPI_HEADER_SET_STATUS, reinterpret_cast<void*>(status));
  RETURN_LONG(sapi_send_headers());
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
  Exchange* exchange = Exchange::OfThisThread();
  if (exchange == nullptr) return;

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
    exchange->Log(severity, {ZSTR_VAL(message), ZSTR_LEN(message)},
                  json.s != nullptr ? std::string_view(ZSTR_VAL(json.s), ZSTR_LEN(json.s)) : "");
  }
  smart_str_free(&json);
}
