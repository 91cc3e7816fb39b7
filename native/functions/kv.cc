#include <algorithm>
#include <chrono>

#include "functions/functions.h"
#include "functions/kv_backend.h"
#include "kv/items.h"

// Generated, and needs PHP's headers first.
#include "functions/kv_arginfo.h"

namespace {

using ephpm::kv::Op;
using ephpm::kv::Reply;

// An expiry or a flush wakes nobody, and a timeout must be seen.
constexpr int64_t kLookEveryMs = 100;

std::string_view View(const zend_string* text) { return {ZSTR_VAL(text), ZSTR_LEN(text)}; }

// Null if it has thrown.
const Reply* Run(const ephpm::kv::Request& request) {
  if (request.key.size() > ephpm::kv::kMaxNameBytes) {
    zend_argument_value_error(1, "must not be longer than 1 MB");
    return nullptr;
  }
  if (request.value.size() > ephpm::kv::kMaxValueBytes) {
    zend_argument_value_error(2, "must not be longer than 32 MB");
    return nullptr;
  }
  const Reply* reply = ephpm::kv::Run(request);
  if (reply == nullptr)
    zend_throw_exception_ex(spl_ce_RuntimeException, 0, "%s(): %s", get_active_function_name(), ephpm::kv::LastError());
  return reply;
}

const Reply* RunOnKey(zend_execute_data* execute_data, Op op, int64_t number = 0) {
  zend_string* key = nullptr;
  ZEND_PARSE_PARAMETERS_START(1, 1)
  Z_PARAM_STR(key)
  ZEND_PARSE_PARAMETERS_END_EX(return nullptr);
  return Run({op, View(key), {}, number});
}

bool IsNegative(uint32_t argument, zend_long number) {
  if (number < 0) zend_argument_value_error(argument, "must be greater than or equal to 0");
  return number < 0;
}

void Set(Op op, INTERNAL_FUNCTION_PARAMETERS) {
  zend_string* key = nullptr;
  zend_string* value = nullptr;
  zend_long ttl = 0;
  ZEND_PARSE_PARAMETERS_START(2, 3)
  Z_PARAM_STR(key)
  Z_PARAM_STR(value)
  Z_PARAM_OPTIONAL
  Z_PARAM_LONG(ttl)
  ZEND_PARSE_PARAMETERS_END();
  if (IsNegative(3, ttl)) RETURN_THROWS();
  if (const Reply* reply = Run({op, View(key), View(value), ephpm::kv::TimeToLive(ttl)})) RETURN_BOOL(reply->ok);
}

void ReturnText(const Reply* reply, zval* return_value) {
  if (reply != nullptr && reply->has_text) RETURN_STRINGL_FAST(reply->text.data(), reply->text.size());
  RETURN_NULL();
}

void ReturnSum(const Reply* reply, zval* return_value) {
  if (reply != nullptr && reply->ok) RETURN_LONG(reply->number);
  RETURN_FALSE;
}

}  // namespace

void ephpm::RegisterKvFunctions() { zend_register_functions(nullptr, ext_functions, nullptr, MODULE_PERSISTENT); }

ZEND_FUNCTION(ephpm_kv_get) { ReturnText(RunOnKey(execute_data, Op::kGet), return_value); }

ZEND_FUNCTION(ephpm_kv_set) { Set(Op::kSet, INTERNAL_FUNCTION_PARAM_PASSTHRU); }

ZEND_FUNCTION(ephpm_kv_setnx) { Set(Op::kInsert, INTERNAL_FUNCTION_PARAM_PASSTHRU); }

ZEND_FUNCTION(ephpm_kv_del) {
  if (const Reply* reply = RunOnKey(execute_data, Op::kDelete)) RETURN_LONG(reply->ok ? 1 : 0);
}

ZEND_FUNCTION(ephpm_kv_exists) {
  if (const Reply* reply = RunOnKey(execute_data, Op::kTimeLeft)) RETURN_BOOL(reply->ok);
}

ZEND_FUNCTION(ephpm_kv_expire) {
  zend_string* key = nullptr;
  zend_long ttl = 0;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "Sl", &key, &ttl) == FAILURE || IsNegative(2, ttl)) RETURN_THROWS();
  if (const Reply* reply = Run({Op::kExpire, View(key), {}, ephpm::kv::TimeToLive(ttl)})) RETURN_BOOL(reply->ok);
}

ZEND_FUNCTION(ephpm_kv_flush_all) {
  ZEND_PARSE_PARAMETERS_NONE();
  if (const Reply* reply = Run({Op::kFlush})) RETURN_BOOL(reply->ok);
}

ZEND_FUNCTION(ephpm_kv_incr) { ReturnSum(RunOnKey(execute_data, Op::kAdd, 1), return_value); }

ZEND_FUNCTION(ephpm_kv_decr) { ReturnSum(RunOnKey(execute_data, Op::kAdd, -1), return_value); }

ZEND_FUNCTION(ephpm_kv_incr_by) {
  zend_string* key = nullptr;
  zend_long delta = 0;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "Sl", &key, &delta) == FAILURE) RETURN_THROWS();
  ReturnSum(Run({Op::kAdd, View(key), {}, delta}), return_value);
}

ZEND_FUNCTION(ephpm_kv_ttl) {
  if (const Reply* reply = RunOnKey(execute_data, Op::kTimeLeft))
    RETURN_LONG(reply->number <= 0 ? reply->number : (reply->number - 1) / 1000 + 1);
}

ZEND_FUNCTION(ephpm_kv_pttl) {
  if (const Reply* reply = RunOnKey(execute_data, Op::kTimeLeft)) RETURN_LONG(reply->number);
}

ZEND_FUNCTION(ephpm_kv_wait) {
  zend_string* key = nullptr;
  zend_long version = 0;
  zend_long timeout_ms = 0;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "Sll", &key, &version, &timeout_ms) == FAILURE || IsNegative(2, version) ||
      IsNegative(3, timeout_ms))
    RETURN_THROWS();
  const auto start = std::chrono::steady_clock::now();
  for (int64_t left = timeout_ms;;) {
    const Reply* reply = Run({Op::kWait, View(key), {}, version, std::min(left, kLookEveryMs)});
    if (reply == nullptr) RETURN_THROWS();
    if (reply->ok) {
      zval value;
      ReturnText(reply, &value);
      array_init(return_value);
      add_assoc_long(return_value, "version", reply->number);
      add_assoc_zval(return_value, "value", &value);
      return;
    }
    left = timeout_ms - (std::chrono::steady_clock::now() - start) / std::chrono::milliseconds(1);
    if (left <= 0 || ephpm::kv::IsInterrupted()) RETURN_FALSE;
  }
}
