#include "functions/host.h"

namespace ephpm::host {

// One JSON line on stderr, like the server's. stdout is the script's.
void Log(wire::LogLevel level, std::string_view message, std::string_view context) {
  const char* name = level == wire::kDebug  ? "debug"
                     : level == wire::kInfo ? "info"
                     : level == wire::kWarn ? "warn"
                                            : "error";
  smart_str line = {};
  smart_str_append_printf(&line, R"({"level":"%s",)", name);
  if (!context.empty()) {
    smart_str_appends(&line, R"("context":)");
    smart_str_appendl(&line, context.data(), context.size());
    smart_str_appendc(&line, ',');
  }
  smart_str_appends(&line, R"("msg":)");
  zval text;
  ZVAL_STRINGL(&text, message.data(), message.size());
  php_json_encode_ex(&line, &text, PHP_JSON_INVALID_UTF8_SUBSTITUTE, 1);
  zval_ptr_dtor(&text);
  smart_str_appends(&line, "}\n");
  fwrite(ZSTR_VAL(line.s), 1, ZSTR_LEN(line.s), stderr);
  smart_str_free(&line);
}

Span BeginSpan(SpanKind /*kind*/, std::string_view /*name*/) { return {}; }
void EndSpan(const Span& /*span*/) {}
bool MayStartThreads() { return false; }
bool InWorker() { return false; }
bool HandleRequest(zend_fcall_info* /*callback*/, zend_fcall_info_cache* /*cache*/) { return false; }

}  // namespace ephpm::host
