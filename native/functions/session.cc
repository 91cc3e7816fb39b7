// session.save_handler = ephpm. A session is the key "session:ID", and is locked from its read until it is closed.
#include <algorithm>

#include "functions/functions.h"
#include "functions/kv_backend.h"
#include "kv/items.h"

namespace ephpm {
namespace {

using kv::Op;

constexpr std::string_view kPrefix = "session:";
constexpr int64_t kLockAttemptMs = 100;

// The handler's data, in the request's memory.
struct State {
  zend_string* locked_id;
};

// A warning, since the last write comes when nothing could catch an exception. Null if it has failed.
const kv::Reply* Run(Op op, const zend_string* id, std::string_view value = {}, int64_t ttl_ms = 0) {
  zend_string* key = zend_string_concat2(kPrefix.data(), kPrefix.size(), ZSTR_VAL(id), ZSTR_LEN(id));
  const kv::Reply* reply = kv::Run({op, {ZSTR_VAL(key), ZSTR_LEN(key)}, value, ttl_ms, kLockAttemptMs});
  zend_string_release(key);
  if (reply == nullptr && op != Op::kUnlock && !kv::IsInterrupted())
    php_error_docref(nullptr, E_WARNING, "%s", kv::LastError());
  return reply;
}

// 0 would be for ever.
int64_t Lifetime(zend_long seconds) { return kv::TimeToLive(std::max<zend_long>(seconds, 1)); }

void Unlock(State* state) {
  if (state == nullptr || state->locked_id == nullptr) return;
  Run(Op::kUnlock, state->locked_id);
  zend_string_release(std::exchange(state->locked_id, nullptr));
}

bool Lock(State* state, zend_string* id) {
  if (state->locked_id != nullptr && zend_string_equals(state->locked_id, id)) return true;
  Unlock(state);
  // First, because an attempt that is interrupted may yet succeed.
  state->locked_id = zend_string_copy(id);
  for (;;) {
    const kv::Reply* reply = Run(Op::kLock, id);
    if (reply != nullptr && reply->ok) return true;
    if (reply == nullptr || kv::IsInterrupted()) break;
  }
  Unlock(state);
  return false;
}

PS_OPEN_FUNC(ephpm) {
  (void)save_path;
  (void)session_name;
  if (*mod_data == nullptr) *mod_data = ecalloc(1, sizeof(State));
  return SUCCESS;
}

PS_CLOSE_FUNC(ephpm) {
  Unlock(static_cast<State*>(*mod_data));
  if (*mod_data != nullptr) efree(std::exchange(*mod_data, nullptr));
  return SUCCESS;
}

PS_READ_FUNC(ephpm) {
  (void)maxlifetime;
  // The id comes from the client.
  if (php_session_valid_key(ZSTR_VAL(key)) == FAILURE || strlen(ZSTR_VAL(key)) != ZSTR_LEN(key)) {
    php_error_docref(nullptr, E_WARNING, "Session ID is too long or contains illegal characters");
    return FAILURE;
  }
  const kv::Reply* reply =
      *mod_data != nullptr && Lock(static_cast<State*>(*mod_data), key) ? Run(Op::kGet, key) : nullptr;
  if (reply == nullptr) return FAILURE;
  *val = reply->has_text ? zend_string_init(reply->text.data(), reply->text.size(), false) : ZSTR_EMPTY_ALLOC();
  return SUCCESS;
}

PS_WRITE_FUNC(ephpm) {
  (void)mod_data;
  if (ZSTR_LEN(val) > kv::kMaxValueBytes) {
    php_error_docref(nullptr, E_WARNING, "A session may be up to 32 MB");
    return FAILURE;
  }
  const kv::Reply* reply = Run(Op::kSet, key, {ZSTR_VAL(val), ZSTR_LEN(val)}, Lifetime(maxlifetime));
  if (reply == nullptr) return FAILURE;
  if (reply->ok) return SUCCESS;
  php_error_docref(nullptr, E_WARNING, "The KV store is full");
  return FAILURE;
}

PS_UPDATE_TIMESTAMP_FUNC(ephpm) {
  const kv::Reply* reply = Run(Op::kExpire, key, {}, Lifetime(maxlifetime));
  if (reply == nullptr) return FAILURE;
  return reply->ok ? SUCCESS : ps_write_ephpm(mod_data, key, val, maxlifetime);
}

PS_DESTROY_FUNC(ephpm) {
  (void)mod_data;
  return Run(Op::kDelete, key) != nullptr ? SUCCESS : FAILURE;
}

// The keys expire by themselves.
PS_GC_FUNC(ephpm) {
  (void)mod_data;
  (void)maxlifetime;
  return *nrdels = 0;
}

PS_VALIDATE_SID_FUNC(ephpm) {
  (void)mod_data;
  const kv::Reply* reply = Run(Op::kTimeLeft, key);
  return reply != nullptr && reply->ok ? SUCCESS : FAILURE;
}

PS_CREATE_SID_FUNC(ephpm) { return php_session_create_id(mod_data); }

const ps_module handler = {PS_MOD_UPDATE_TIMESTAMP(ephpm)};

}  // namespace

void RegisterSessionHandler() { php_session_register_module(&handler); }

}  // namespace ephpm
