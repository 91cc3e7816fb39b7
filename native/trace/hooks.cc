#include "trace/hooks.h"

#include <array>
#include <memory>
#include <string>
#include <utility>

#include "trace/database.h"
#include "trace/recorder.h"

extern "C" {
#include <ext/pdo/php_pdo_driver.h>
}

namespace ephpm {
namespace {

enum class Wrap : uint8_t {
  // Of these two, no text is recorded, since some arguments are passwords.
  kPdoConnect,
  kMysqliConnect,
  kPdoQuery,
  kPdoExecute,
  kMysqliQuery,
  kMysqliPrepare,
  kMysqliExecute,
  kCurl,
  kCurlDone,
  kSession,
};

struct Hook {
  // In lower case. A method is "class::name". One of mysqli's functions stands for the method that it is too.
  std::string_view function;
  std::string_view name;
  Wrap wrap;
};

constexpr std::array<Hook, 22> kHooks = {{
    {"pdo::__construct", "PDO connect", Wrap::kPdoConnect},
    {"pdo::connect", "PDO connect", Wrap::kPdoConnect},
    {"pdo::commit", "PDO commit", Wrap::kPdoQuery},
    {"pdo::exec", "PDO exec", Wrap::kPdoQuery},
    {"pdo::query", "PDO query", Wrap::kPdoQuery},
    {"pdo::prepare", "PDO prepare", Wrap::kPdoQuery},
    {"pdostatement::execute", "PDO execute", Wrap::kPdoExecute},
    {"mysqli::__construct", "mysqli connect", Wrap::kMysqliConnect},
    {"mysqli_connect", "mysqli connect", Wrap::kMysqliConnect},
    {"mysqli_real_connect", "mysqli connect", Wrap::kMysqliConnect},
    {"mysqli_commit", "mysqli commit", Wrap::kMysqliExecute},
    {"mysqli_query", "mysqli query", Wrap::kMysqliQuery},
    {"mysqli_real_query", "mysqli query", Wrap::kMysqliQuery},
    {"mysqli_multi_query", "mysqli query", Wrap::kMysqliQuery},
    {"mysqli_execute_query", "mysqli query", Wrap::kMysqliQuery},
    {"mysqli_prepare", "mysqli prepare", Wrap::kMysqliPrepare},
    {"mysqli_stmt_prepare", "mysqli prepare", Wrap::kMysqliPrepare},
    {"mysqli_stmt::__construct", "mysqli prepare", Wrap::kMysqliPrepare},
    {"mysqli_stmt_execute", "mysqli execute", Wrap::kMysqliExecute},
    {"curl_exec", "curl", Wrap::kCurl},
    {"curl_multi_info_read", "curl", Wrap::kCurlDone},
    {"session_start", "session_start", Wrap::kSession},
}};

// These do not change once PHP has started.
std::array<zif_handler, kHooks.size()> originals = {};
zend_result (*next_post_startup)() = nullptr;
void (*next_throw_hook)(zend_object*) = nullptr;

// mysqli shows neither a statement's text nor a link's server. These are the latest ones', by their object's handle.
struct MysqliDetail {
  uint32_t handle = 0;
  std::string sql;
  std::string server;
};
struct MysqliObjects {
  std::array<MysqliDetail, 16> links;
  std::array<MysqliDetail, 64> statements;
};
constexpr size_t kMaxStatement = 2048;
thread_local std::unique_ptr<MysqliObjects> mysqli_objects;

bool IsLink(const zend_object* object) {
  const zend_class_entry* type = object->ce;
  while (type->parent != nullptr) type = type->parent;
  return zend_string_equals_literal(type->name, "mysqli");
}

MysqliDetail& SlotOf(const zend_object* object) {
  if (!mysqli_objects) mysqli_objects = std::make_unique<MysqliObjects>();
  auto& [links, statements] = *mysqli_objects;
  return IsLink(object) ? links[object->handle % links.size()] : statements[object->handle % statements.size()];
}

const MysqliDetail& Recall(const zend_object* object) {
  static const MysqliDetail kNothing;
  if (object == nullptr) return kNothing;
  const MysqliDetail& slot = SlotOf(object);
  return slot.handle == object->handle ? slot : kNothing;
}

std::string_view View(const zend_string* text) {
  return text != nullptr ? std::string_view(ZSTR_VAL(text), ZSTR_LEN(text)) : std::string_view();
}

std::string_view View(const zval* value) {
  return value != nullptr && Z_TYPE_P(value) == IS_STRING ? View(Z_STR_P(value)) : std::string_view();
}

std::string_view FirstText(zend_execute_data* call) {
  for (uint32_t i = 1; i <= ZEND_CALL_NUM_ARGS(call); i++) {
    if (Z_TYPE_P(ZEND_CALL_ARG(call, i)) == IS_STRING) return View(ZEND_CALL_ARG(call, i));
  }
  return {};
}

// $this, or else the first argument. Null if that is no object.
zend_object* SubjectOf(zend_execute_data* call) {
  if (Z_TYPE(call->This) == IS_OBJECT) return Z_OBJ(call->This);
  const bool has_object = ZEND_CALL_NUM_ARGS(call) > 0 && Z_TYPE_P(ZEND_CALL_ARG(call, 1)) == IS_OBJECT;
  return has_object ? Z_OBJ_P(ZEND_CALL_ARG(call, 1)) : nullptr;
}

// Where Exception and Error both declare these.
enum ThrowableSlot : uint8_t { kMessage = 0, kCode = 2, kFile = 3, kLine = 4 };

template <size_t Size>
void CopyInto(std::array<char, Size>& field, std::string_view text) {
  text.copy(field.data(), Size);
}

host::Span BeginPdo(Recorder& recorder, const Hook& hook, std::string_view sql, std::string_view driver,
                    std::string_view dsn) {
  const Dialect dialect = DialectOf(driver);
  const bool has_server = dialect == kMysql || dialect == kPostgres;
  return recorder.Begin(host::kSql, hook.name, sql, dialect, has_server ? ServerIn(dsn) : "");
}

host::Span BeginPdo(Recorder& recorder, const Hook& hook, std::string_view sql, const pdo_dbh_t* connection) {
  if (connection == nullptr || connection->driver == nullptr || connection->data_source == nullptr)
    return BeginPdo(recorder, hook, sql, {}, {});
  return BeginPdo(recorder, hook, sql, connection->driver->driver_name, connection->data_source);
}

// The arguments are the host, the user, the password, the database and the port. A script may change its database.
std::string MysqliServerOf(zend_execute_data* call) {
  const uint32_t count = ZEND_CALL_NUM_ARGS(call);
  const uint32_t first = count > 0 && Z_TYPE_P(ZEND_CALL_ARG(call, 1)) == IS_OBJECT ? 2 : 1;
  const zval* port = first + 4 <= count ? ZEND_CALL_ARG(call, first + 4) : nullptr;
  return MysqliServer(View(first <= count ? ZEND_CALL_ARG(call, first) : nullptr),
                      port != nullptr && Z_TYPE_P(port) == IS_LONG && Z_LVAL_P(port) > 0
                          ? std::to_string(Z_LVAL_P(port))
                          : std::string(View(port)));
}

host::Span BeginSql(Recorder& recorder, const Hook& hook, zend_execute_data* call) {
  if (hook.wrap == Wrap::kPdoConnect) {
    const std::string_view dsn = View(ZEND_CALL_NUM_ARGS(call) > 0 ? ZEND_CALL_ARG(call, 1) : nullptr);
    const size_t colon = dsn.find(':');
    return BeginPdo(recorder, hook, {}, dsn.substr(0, colon), dsn.substr(colon + 1));
  }
  zend_object* subject = SubjectOf(call);
  if (hook.wrap == Wrap::kMysqliConnect) return recorder.Begin(host::kSql, hook.name, {}, kMysql, MysqliServerOf(call));
  if (subject == nullptr) return recorder.Begin(host::kSql, hook.name, {}, kMysql);
  if (hook.wrap == Wrap::kPdoQuery) return BeginPdo(recorder, hook, FirstText(call), php_pdo_dbh_fetch_inner(subject));
  if (hook.wrap == Wrap::kPdoExecute) {
    const pdo_stmt_t* statement = php_pdo_stmt_fetch_object(subject);
    return BeginPdo(recorder, hook, View(statement->query_string), statement->dbh);
  }
  const MysqliDetail& known = Recall(subject);
  // A statement that is yet to be prepared may have the handle of an earlier one.
  const bool is_known = hook.wrap != Wrap::kMysqliPrepare || IsLink(subject);
  const std::string_view sql =
      hook.wrap == Wrap::kMysqliQuery || hook.wrap == Wrap::kMysqliPrepare ? FirstText(call) : known.sql;
  return recorder.Begin(host::kSql, hook.name, sql, kMysql, is_known ? std::string_view(known.server) : "");
}

// PDO's exceptions have the SQLSTATE as their code, and mysqli's the server's number.
Recorder::Outcome SqlFailure() {
  Recorder::Outcome outcome = {};
  outcome.has_failed = true;
  zend_object* exception = EG(exception);
  if (exception == nullptr || !instanceof_function(exception->ce, zend_ce_throwable)) return outcome;
  const zval* code = OBJ_PROP_NUM(exception, kCode);
  const bool is_number = Z_TYPE_P(code) == IS_LONG && Z_LVAL_P(code) != 0;
  CopyInto(outcome.error_code, is_number ? std::to_string(Z_LVAL_P(code)) : std::string(View(code)));
  return outcome;
}

void Remember(const Hook& hook, zend_execute_data* call, const zval* result) {
  const zend_object* made = Z_TYPE_P(result) == IS_OBJECT ? Z_OBJ_P(result) : SubjectOf(call);
  if (made == nullptr) return;
  if (hook.wrap == Wrap::kMysqliConnect) {
    SlotOf(made) = {made->handle, {}, MysqliServerOf(call)};
    return;
  }
  const bool is_given_link = ZEND_CALL_NUM_ARGS(call) > 0 && Z_TYPE_P(ZEND_CALL_ARG(call, 1)) == IS_OBJECT;
  const zend_object* link = is_given_link ? Z_OBJ_P(ZEND_CALL_ARG(call, 1)) : SubjectOf(call);
  // A prepare that has failed gives no statement.
  if (IsLink(made)) return;
  SlotOf(made) = {made->handle, std::string(FirstText(call).substr(0, kMaxStatement)),
                  link == made ? "" : Recall(link).server};
}

// libcurl's CURLINFO_*.
constexpr zend_long kEffectiveUrl = 0x100001;
constexpr zend_long kResponseCode = 0x200002;
constexpr zend_long kTotalSeconds = 0x300003;
constexpr zend_long kEffectiveMethod = 0x10003a;

// Calls a function of curl's with `handle`, and `question` unless that is 0. Leaves `result` undefined if it cannot.
void CallCurl(std::string_view name, zend_object* handle, zend_long question, zval* result) {
  ZVAL_UNDEF(result);
  auto* ask = static_cast<zend_function*>(zend_hash_str_find_ptr(EG(function_table), name.data(), name.size()));
  if (ask == nullptr || ask->type != ZEND_INTERNAL_FUNCTION || handle == nullptr || EG(exception) != nullptr ||
      !zend_string_equals_literal(handle->ce->name, "CurlHandle"))
    return;
  std::array<zval, 2> arguments = {};
  ZVAL_OBJ(arguments.data(), handle);
  ZVAL_LONG(&arguments[1], question);
  zend_call_known_function(ask, nullptr, nullptr, result, question != 0 ? 2 : 1, arguments.data(), nullptr);
}

void AskCurl(zend_object* handle, zend_long question, zval* result) {
  CallCurl("curl_getinfo", handle, question, result);
}

// libcurl settles the method only as a transfer starts.
Recorder::Outcome CurlOutcome(zend_object* handle) {
  Recorder::Outcome outcome = {};
  zval answer;
  AskCurl(handle, kEffectiveMethod, &answer);
  CopyInto(outcome.method, View(&answer));
  zval_ptr_dtor(&answer);
  AskCurl(handle, kResponseCode, &answer);
  if (Z_TYPE(answer) == IS_LONG) outcome.status = static_cast<uint16_t>(Z_LVAL(answer));
  CallCurl("curl_errno", handle, 0, &answer);
  const zend_long error = Z_TYPE(answer) == IS_LONG ? Z_LVAL(answer) : 0;
  if (error != 0) CopyInto(outcome.error_code, std::to_string(error));
  outcome.has_failed = error != 0 || outcome.status >= 400;
  return outcome;
}

host::Span BeginCurl(Recorder& recorder, const Hook& hook, zend_execute_data* call) {
  zval url;
  AskCurl(SubjectOf(call), kEffectiveUrl, &url);
  const host::Span span = recorder.Begin(host::kHttp, hook.name, View(&url));
  zval_ptr_dtor(&url);
  return span;
}

void AddTransfer(Recorder& recorder, const Hook& hook, const zval* news) {
  const zval* handle = Z_TYPE_P(news) == IS_ARRAY ? zend_hash_str_find(Z_ARRVAL_P(news), ZEND_STRL("handle")) : nullptr;
  if (handle == nullptr || Z_TYPE_P(handle) != IS_OBJECT) return;
  zval url;
  zval seconds;
  AskCurl(Z_OBJ_P(handle), kEffectiveUrl, &url);
  AskCurl(Z_OBJ_P(handle), kTotalSeconds, &seconds);
  if (Z_TYPE(seconds) == IS_DOUBLE)
    recorder.AddTransfer(hook.name, View(&url), CurlOutcome(Z_OBJ_P(handle)),
                         static_cast<float>(Z_DVAL(seconds) * 1000));
  zval_ptr_dtor(&url);
}

// The original may bail out, which leaves the span open.
void CallTraced(size_t index, zend_execute_data* call, zval* result) {
  const Hook& hook = kHooks[index];
  Recorder* recorder = Recorder::Active();
  host::Span span = {};
  if (recorder != nullptr && hook.wrap != Wrap::kCurlDone) {
    span = hook.wrap == Wrap::kCurl      ? BeginCurl(*recorder, hook, call)
           : hook.wrap == Wrap::kSession ? recorder->Begin(host::kSession, hook.name, {})
                                         : BeginSql(*recorder, hook, call);
  }
  originals[index](call, result);
  // The response may have been finished meanwhile.
  if (Recorder* active = recorder != nullptr ? Recorder::Active() : nullptr) {
    if (hook.wrap == Wrap::kCurl) active->SetOutcome(span, CurlOutcome(SubjectOf(call)));
    if (span.kind == host::kSql && (EG(exception) != nullptr || Z_TYPE_P(result) == IS_FALSE))
      active->SetOutcome(span, SqlFailure());
  }
  host::EndSpan(span);
  // A worker connects and prepares as it boots, too.
  if (hook.wrap == Wrap::kMysqliConnect || hook.wrap == Wrap::kMysqliPrepare) Remember(hook, call, result);
  if (hook.wrap == Wrap::kCurlDone && recorder != nullptr) AddTransfer(*recorder, hook, result);
}

template <size_t... Indexes>
constexpr std::array<zif_handler, sizeof...(Indexes)> MakeHandlers(std::index_sequence<Indexes...> /*all*/) {
  return {[](zend_execute_data* call, zval* result) { CallTraced(Indexes, call, result); }...};
}

zif_handler HandlerOf(std::string_view name) {
  const HashTable* table = CG(function_table);
  if (const size_t colons = name.find("::"); colons != std::string_view::npos) {
    const auto* type = static_cast<zend_class_entry*>(zend_hash_str_find_ptr(CG(class_table), name.data(), colons));
    if (type == nullptr) return nullptr;
    table = &type->function_table;
    name.remove_prefix(colons + 2);
  }
  const auto* found = static_cast<zend_function*>(zend_hash_str_find_ptr(table, name.data(), name.size()));
  return found != nullptr && found->type == ZEND_INTERNAL_FUNCTION ? found->internal_function.handler : nullptr;
}

// By handler and not by name, so that aliases and inherited copies are found too.
void WrapAllIn(HashTable* functions) {
  static constexpr auto kHandlers = MakeHandlers(std::make_index_sequence<kHooks.size()>());
  zval* entry = nullptr;
  ZEND_HASH_FOREACH_VAL(functions, entry) {
    zend_function* function = Z_FUNC_P(entry);
    if (function->type != ZEND_INTERNAL_FUNCTION || function->internal_function.handler == nullptr) continue;
    for (size_t i = 0; i < kHooks.size(); i++) {
      if (function->internal_function.handler == originals[i]) function->internal_function.handler = kHandlers[i];
    }
  }
  ZEND_HASH_FOREACH_END();
}

// By now every extension has started, and neither preloaded classes nor threads have copies of its functions.
zend_result WrapFunctions() {
  for (size_t i = 0; i < kHooks.size(); i++) originals[i] = HandlerOf(kHooks[i].function);
  WrapAllIn(CG(function_table));
  zval* entry = nullptr;
  ZEND_HASH_FOREACH_VAL(CG(class_table), entry) { WrapAllIn(&Z_CE_P(entry)->function_table); }
  ZEND_HASH_FOREACH_END();
  return next_post_startup != nullptr ? next_post_startup() : SUCCESS;
}

std::string PlaceOf(std::string_view file, zend_long line) { return std::string(file) + ':' + std::to_string(line); }

void OnError(int type, zend_string* file, uint32_t line, zend_string* message) {
  Recorder* recorder = Recorder::Active();
  const bool is_fatal = (type & E_FATAL_ERRORS) != 0;
  if (recorder == nullptr || (!is_fatal && (type & EG(error_reporting) & E_ALL) == 0)) return;
  const char* level = is_fatal                                           ? "Fatal error"
                      : (type & (E_DEPRECATED | E_USER_DEPRECATED)) != 0 ? "Deprecated"
                      : (type & (E_NOTICE | E_USER_NOTICE)) != 0         ? "Notice"
                                                                         : "Warning";
  recorder->AddError(level, View(message), PlaceOf(View(file), line), is_fatal);
}

void OnThrow(zend_object* exception) {
  Recorder* recorder = Recorder::Active();
  if (recorder != nullptr && exception != nullptr && instanceof_function(exception->ce, zend_ce_throwable)) {
    const zval* line = OBJ_PROP_NUM(exception, kLine);
    recorder->NoteThrown(ZSTR_VAL(exception->ce->name), View(OBJ_PROP_NUM(exception, kMessage)),
                         PlaceOf(View(OBJ_PROP_NUM(exception, kFile)), Z_TYPE_P(line) == IS_LONG ? Z_LVAL_P(line) : 0));
  }
  if (next_throw_hook != nullptr) next_throw_hook(exception);
}

}  // namespace

void InstallTraceHooks() {
  next_post_startup = std::exchange(zend_post_startup_cb, WrapFunctions);
  next_throw_hook = std::exchange(zend_throw_exception_hook, OnThrow);
  zend_observer_error_register(OnError);
}

}  // namespace ephpm
