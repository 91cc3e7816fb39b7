#include "functions/host.h"

namespace {

// More than any update may hold, even escaped. The hub states the real limits.
constexpr size_t kMaxArguments = size_t{8} << 20;

// Outside the stack, which a bailout may cut.
thread_local ephpm::wire::HostReply reply;

bool AddTopics(zval* update, HashTable* topics, zend_string* topic) {
  zval list;
  array_init(&list);
  add_assoc_zval(update, "topics", &list);
  if (topics == nullptr) return add_next_index_str(&list, zend_string_copy(topic)) == SUCCESS;
  zval* entry = nullptr;
  ZEND_HASH_FOREACH_VAL(topics, entry) {
    ZVAL_DEREF(entry);
    if (Z_TYPE_P(entry) != IS_STRING) {
      zend_argument_type_error(1, "must hold only strings, %s given", zend_zval_type_name(entry));
      return false;
    }
    add_next_index_str(&list, zend_string_copy(Z_STR_P(entry)));
  }
  ZEND_HASH_FOREACH_END();
  return true;
}

void Publish(zval* update, zval* return_value) {
  smart_str json = {};
  const auto json_error = JSON_G(error_code);
  const bool encoded =
      php_json_encode_ex(&json, update, PHP_JSON_UNESCAPED_UNICODE | PHP_JSON_UNESCAPED_SLASHES, 2) == SUCCESS;
  JSON_G(error_code) = json_error;
  if (!encoded) {
    reply = {ephpm::wire::kBadValue, "the topics, data, id and type must be UTF-8"};
  } else if (ZSTR_LEN(json.s) > kMaxArguments) {
    reply = {ephpm::wire::kBadValue, "the update is larger than 1 MB"};
  } else {
    reply = ephpm::host::Call("mercure_publish", {ZSTR_VAL(json.s), ZSTR_LEN(json.s)});
  }
  smart_str_free(&json);
  if (reply.outcome == ephpm::wire::kResult) RETURN_STRINGL(reply.text.data(), reply.text.size());
  zend_throw_exception_ex(reply.outcome == ephpm::wire::kBadValue ? zend_ce_value_error : spl_ce_RuntimeException, 0,
                          "mercure_publish(): %s", reply.text.c_str());
}

}  // namespace

ZEND_FUNCTION(mercure_publish) {
  HashTable* topics = nullptr;
  zend_string* topic = nullptr;
  zend_string* data = ZSTR_EMPTY_ALLOC();
  bool is_private = false;
  zend_string* id = nullptr;
  zend_string* type = nullptr;
  zend_long retry = 0;
  bool no_retry = true;
  ZEND_PARSE_PARAMETERS_START(1, 6)
  Z_PARAM_ARRAY_HT_OR_STR(topics, topic)
  Z_PARAM_OPTIONAL
  Z_PARAM_STR(data)
  Z_PARAM_BOOL(is_private)
  Z_PARAM_STR_OR_NULL(id)
  Z_PARAM_STR_OR_NULL(type)
  Z_PARAM_LONG_OR_NULL(retry, no_retry)
  ZEND_PARSE_PARAMETERS_END();

  zval update;
  array_init(&update);
  add_assoc_str(&update, "data", zend_string_copy(data));
  add_assoc_bool(&update, "private", is_private);
  add_assoc_str(&update, "id", id != nullptr ? zend_string_copy(id) : ZSTR_EMPTY_ALLOC());
  add_assoc_str(&update, "type", type != nullptr ? zend_string_copy(type) : ZSTR_EMPTY_ALLOC());
  add_assoc_long(&update, "retry", no_retry ? 0 : retry);
  if (AddTopics(&update, topics, topic)) Publish(&update, return_value);
  zval_ptr_dtor(&update);
}
