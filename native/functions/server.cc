#include "functions/functions.h"
#include "functions/server_arginfo.h"
#include "sapi/exchange.h"
#include "sapi/response_head.h"

using ephpm::Exchange;

const zend_function_entry* ephpm::ServerFunctions() { return ext_functions; }

ZEND_FUNCTION(fastcgi_finish_request) {
  ZEND_PARSE_PARAMETERS_NONE();
  Exchange* exchange = Exchange::Active();
  // A message's reply has yet to come.
  if (exchange == nullptr || (exchange->job() != nullptr && exchange->job()->is_message())) RETURN_FALSE;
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
