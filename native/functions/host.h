// What the functions of everywhere.stub.php need from the program around them. The server and the CLI each define it.
#pragma once

#include <string_view>

#include "common/php_api.h"
#include "pool/wire.h"

namespace ephpm::host {

// `context` is JSON, or empty.
void Log(wire::LogLevel level, std::string_view message, std::string_view context);

// Calls a function that is written in TypeScript, and waits for it. It never bails out. bridge/call.h packs its values.
wire::HostReply Call(std::string_view name, std::string_view arguments);
// The same with no wait and no answer. It arrives before this thread's next call.
void Notify(std::string_view name, std::string_view arguments);

// src/features/observability/records.ts has the same list.
enum SpanKind : uint8_t { kSql, kHttp, kKv, kExtension, kSession, kSpanKinds };

// A call in a request's trace. It has no destructor, so a bailout may cut it short.
struct Span {
  // The request's, or 0 if none is being recorded.
  uint32_t serial;
  SpanKind kind;
  uint32_t offset;
  float start_ms;
};

Span BeginSpan(SpanKind kind, std::string_view name);
void EndSpan(const Span& span);

// Not in the CLI, which may fork.
bool MayStartThreads();

bool InWorker();
// Only if InWorker().
bool HandleRequest(zend_fcall_info* callback, zend_fcall_info_cache* cache);

}  // namespace ephpm::host
