#include "trace/hooks.h"

#include <array>
#include <memory>
#include <string>
#include <utility>

#include "trace/recorder.h"

extern "C" {
#include <ext/pdo/php_pdo_driver.h>
}

namespace ephpm {
namespace {

// How to tell values from names. src/observability/records.ts has the same list.
enum Dialect : uint8_t { kMysql, kPostgres, kSqlite };

enum class Wrap : uint8_t {
  // No argument is recorded, since some are passwords.
  kDatabase,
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
    {"pdo::__construct", "PDO connect", Wrap::kDatabase},
    {"pdo::connect", "PDO connect", Wrap::kDatabase},
    {"pdo::commit", "PDO commit", Wrap::kDatabase},
    {"pdo::exec", "PDO exec", Wrap::kPdoQuery},
    {"pdo::query", "PDO query", Wrap::kPdoQuery},
    {"pdo::prepare", "PDO prepare", Wrap::kPdoQuery},
    {"pdostatement::execute", "PDO execute", Wrap::kPdoExecute},
    {"mysqli::__construct", "mysqli connect", Wrap::kDatabase},
    {"mysqli_connect", "mysqli connect", Wrap::kDatabase},
    {"mysqli_real_connect", "mysqli connect", Wrap::kDatabase},
    {"mysqli_commit", "mysqli commit", Wrap::kDatabase},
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

// mysqli keeps no statement's text. This is that of the latest ones, by the handle of their object.
using Statements = std::array<std::pair<uint32_t, std::string>, 64>;
constexpr size_t kMaxStatement = 2048;
thread_local std::unique_ptr<Statements> statements;

std::pair<uint32_t, std::string>& StatementOf(const zend_object* object) {
  if (!statements) statements = std::make_unique<Statements>();
  return (*statements)[object->handle % statements->size()];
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

Dialect DialectOf(const pdo_dbh_t* connection) {
  const bool is_open = connection != nullptr && connection->driver != nullptr;
  const std::string_view driver = is_open ? connection->driver->driver_name : "";
  return driver == "mysql" ? kMysql : driver == "sqlite" ? kSqlite : kPostgres;
}

host::Span BeginSql(Recorder& recorder, const Hook& hook, zend_execute_data* call) {
  zend_object* subject = SubjectOf(call);
  if (hook.wrap == Wrap::kDatabase || subject == nullptr) return recorder.Begin(host::kSql, hook.name, {});
  if (hook.wrap == Wrap::kPdoQuery)
    return recorder.Begin(host::kSql, hook.name, FirstText(call), DialectOf(php_pdo_dbh_fetch_inner(subject)));
  if (hook.wrap == Wrap::kPdoExecute) {
    const pdo_stmt_t* statement = php_pdo_stmt_fetch_object(subject);
    return recorder.Begin(host::kSql, hook.name, View(statement->query_string), DialectOf(statement->dbh));
  }
  if (hook.wrap != Wrap::kMysqliExecute) return recorder.Begin(host::kSql, hook.name, FirstText(call), kMysql);
  const auto& [handle, text] = StatementOf(subject);
  return recorder.Begin(host::kSql, hook.name, handle == subject->handle ? std::string_view(text) : "", kMysql);
}

void RememberStatement(zend_execute_data* call, const zval* result) {
  const zend_object* statement = Z_TYPE_P(result) == IS_OBJECT ? Z_OBJ_P(result) : SubjectOf(call);
  if (statement != nullptr)
    StatementOf(statement) = {statement->handle, std::string(FirstText(call).substr(0, kMaxStatement))};
}

// Leaves `result` undefined unless `handle` is curl's. The numbers are libcurl's CURLINFO_*.
constexpr zend_long kEffectiveUrl = 0x100001;
constexpr zend_long kTotalSeconds = 0x300003;
void AskCurl(zend_object* handle, zend_long question, zval* result) {
  ZVAL_UNDEF(result);
  auto* ask = static_cast<zend_function*>(zend_hash_str_find_ptr(EG(function_table), ZEND_STRL("curl_getinfo")));
  if (ask == nullptr || ask->type != ZEND_INTERNAL_FUNCTION || handle == nullptr || EG(exception) != nullptr ||
      !zend_string_equals_literal(handle->ce->name, "CurlHandle"))
    return;
  std::array<zval, 2> arguments = {};
  ZVAL_OBJ(arguments.data(), handle);
  ZVAL_LONG(&arguments[1], question);
  zend_call_known_function(ask, nullptr, nullptr, result, arguments.size(), arguments.data(), nullptr);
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
    recorder.AddEnded(host::kHttp, hook.name, View(&url), static_cast<float>(Z_DVAL(seconds) * 1000));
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
  host::EndSpan(span);
  // A worker prepares as it boots, too.
  if (hook.wrap == Wrap::kMysqliPrepare) RememberStatement(call, result);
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
  // Where Exception and Error both declare these.
  enum Slot : uint8_t { kMessage = 0, kFile = 3, kLine = 4 };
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
