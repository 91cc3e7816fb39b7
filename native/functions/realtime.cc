// Mercure and WebSockets. Their arguments are checked in src/realtime/ and src/websocket/.
#include <initializer_list>

#include "bridge/call.h"

namespace {

// These borrow their value.
zval Text(zend_string* text) {
  zval value;
  ZVAL_NULL(&value);
  if (text != nullptr) ZVAL_STR(&value, text);
  return value;
}

zval Flag(bool flag) {
  zval value;
  ZVAL_BOOL(&value, flag);
  return value;
}

zval Number(zend_long number) {
  zval value;
  ZVAL_LONG(&value, number);
  return value;
}

// Calls the TypeScript function that has the running one's name.
void Forward(zend_execute_data* execute_data, std::initializer_list<zval> arguments, zval* return_value) {
  const zend_string* name = EX(func)->common.function_name;
  ephpm::bridge::Invoke({{ZSTR_VAL(name), ZSTR_LEN(name)}, arguments.begin(), static_cast<uint32_t>(arguments.size())},
                        return_value);
}

bool HoldsOnlyStrings(HashTable* topics) {
  zval* entry = nullptr;
  ZEND_HASH_FOREACH_VAL(topics, entry) {
    ZVAL_DEREF(entry);
    if (Z_TYPE_P(entry) == IS_STRING) continue;
    zend_argument_type_error(1, "must hold only strings, %s given", zend_zval_type_name(entry));
    return false;
  }
  ZEND_HASH_FOREACH_END();
  return true;
}

void ChangeRoom(INTERNAL_FUNCTION_PARAMETERS) {
  zend_string* id = nullptr;
  zend_string* room = nullptr;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "SS", &id, &room) == FAILURE) RETURN_THROWS();
  Forward(execute_data, {Text(id), Text(room)}, return_value);
}

}  // namespace

ZEND_FUNCTION(mercure_publish) {
  HashTable* topics = nullptr;
  zend_string* topic = nullptr;
  zend_string* data = nullptr;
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
  if (topics != nullptr && !HoldsOnlyStrings(topics)) RETURN_THROWS();
  Forward(execute_data,
          {topics != nullptr ? *ZEND_CALL_ARG(execute_data, 1) : Text(topic), Text(data), Flag(is_private), Text(id),
           Text(type), Number(no_retry ? 0 : retry)},
          return_value);
}

ZEND_FUNCTION(ephpm_ws_send) {
  zend_string* id = nullptr;
  zend_string* data = nullptr;
  bool binary = false;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "SS|b", &id, &data, &binary) == FAILURE) RETURN_THROWS();
  Forward(execute_data, {Text(id), Text(data), Flag(binary)}, return_value);
}

ZEND_FUNCTION(ephpm_ws_join) { ChangeRoom(INTERNAL_FUNCTION_PARAM_PASSTHRU); }

ZEND_FUNCTION(ephpm_ws_leave) { ChangeRoom(INTERNAL_FUNCTION_PARAM_PASSTHRU); }

ZEND_FUNCTION(ephpm_ws_broadcast) {
  zend_string* room = nullptr;
  zend_string* data = nullptr;
  bool binary = false;
  zend_string* except = nullptr;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "SS|bS!", &room, &data, &binary, &except) == FAILURE) RETURN_THROWS();
  Forward(execute_data, {Text(room), Text(data), Flag(binary), Text(except)}, return_value);
}

ZEND_FUNCTION(ephpm_ws_members) {
  zend_string* room = nullptr;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "S", &room) == FAILURE) RETURN_THROWS();
  Forward(execute_data, {Text(room)}, return_value);
}

ZEND_FUNCTION(ephpm_ws_close) {
  zend_string* id = nullptr;
  zend_long code = 1000;
  zend_string* reason = ZSTR_EMPTY_ALLOC();
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "S|lS", &id, &code, &reason) == FAILURE) RETURN_THROWS();
  Forward(execute_data, {Text(id), Number(code), Text(reason)}, return_value);
}
