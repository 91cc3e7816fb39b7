#include "sapi/message.h"

#include "bridge/values.h"

namespace ephpm {
namespace {

void ReplyWithResult(Exchange& exchange, const zval* result) {
  bridge::Packer packer(&exchange.scratch(), /*takes_objects=*/false);
  if (packer.Add(result)) return exchange.Reply(wire::kResult, {}, exchange.scratch());
  zend_string* fault = packer.DescribeFault();
  zend_type_error("The callback's result cannot be passed to JavaScript: it %s", ZSTR_VAL(fault));
  zend_string_release(fault);
}

void ReplyWithException(Exchange& exchange, zend_object* exception) {
  // exit() unwinds with an object that is no Throwable.
  if (!instanceof_function(exception->ce, zend_ce_throwable)) return;
  zval* message = zend_hash_str_find_ind(zend_std_get_properties(exception), ZEND_STRL("\0*\0message"));
  if (message != nullptr) ZVAL_DEREF(message);
  const bool is_text = message != nullptr && Z_TYPE_P(message) == IS_STRING;
  exchange.Reply(wire::kThrown, ZSTR_VAL(exception->ce->name),
                 is_text ? std::string_view(Z_STRVAL_P(message), Z_STRLEN_P(message)) : "");
}

}  // namespace

void HandleMessage(Exchange& exchange, zend_fcall_info* callback, zend_fcall_info_cache* cache) {
  bridge::Cursor cursor(exchange.job()->body_in_memory());
  zval payload;
  bridge::Unpack(&cursor, &payload);
  zval result;
  ZVAL_UNDEF(&result);
  zend_fcall_info call = *callback;
  call.params = &payload;
  call.param_count = 1;
  call.retval = &result;
  zend_call_function(&call, cache);
  if (EG(exception) == nullptr) ReplyWithResult(exchange, &result);
  exchange.scratch().clear();
  exchange.scratch().shrink_to_fit();
  if (EG(exception) != nullptr) ReplyWithException(exchange, EG(exception));
  zval_ptr_dtor(&result);
  zval_ptr_dtor(&payload);
}

}  // namespace ephpm
