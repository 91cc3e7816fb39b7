// The two packed formats that cross between the event loop and the PHP threads. src/engine/wire.ts is the other
// side. Numbers are little-endian, and text is bytes. In a request, a NUL follows each field.
#pragma once

#include <cstdint>
#include <string>

namespace ephpm::wire {

// The body is no part of the request, but a packed value for the worker's callback.
constexpr int32_t kMessage = -2;

// Followed by `text_size` bytes (each Field in order, then header names and values in turn) and, unless the body is
// in a file, by `body_size` bytes.
struct RequestHeader {
  uint32_t id;
  uint32_t pool;
  uint32_t text_size;
  // -1, kMessage, or an open file that now belongs to the engine.
  int32_t body_fd;
  double body_size;
};

enum Field {
  kMethod,
  kUri,
  kQuery,
  kProtocol,
  kScheme,
  kDocumentRoot,
  kScriptName,
  kScriptFilename,
  kPathInfo,
  kServerName,
  kServerAddress,
  kServerPort,
  kRemoteAddress,
  kRemotePort,
  // Empty if requests get none.
  kRequestId,
  kFieldCount,
};

enum class EventType : uint32_t {
  // `code` is the status if this event has the head, else 0. The text is then the reason phrase and the headers,
  // as lines of HTTP.
  kOutput,
  // The same, and the response is complete. With no head before it, the job was not run.
  kLastOutput,
  // `code` is a pino level, the body is the message, and the text is its context as JSON, if it has one. `id` is the
  // request, or 0.
  kLog,
  // The last thread of pool `id` has ended.
  kPoolStopped,
  // A 1xx head, in the form of kOutput.
  kInterim,
  // A thread of pool `id` has booted its worker script, and `code` threads now have.
  kWorkerReady,
  // A boot in pool `id` has failed, the `code`th in a row. The body is the reason.
  kWorkerFailed,
  // A script has called opcache_reset(), and waits for FinishCodeReset(`id`).
  kCodeReset,
  // OPcache is full and has switched itself off.
  kOpcacheFull,
  // Thread `code` waits for the HostReply to ticket `id`, unless that is 0. The text is its pool, its job and the
  // function's name, with spaces between. The body is a packed list of arguments.
  kHostCall,
  // A worker's callback has ended for message `id`. With kResult as `code`, the body is a packed value. With kThrown,
  // the text is the exception's class, and the body its message.
  kReply,
  // Thread `code` of pool `id` has booted its worker script, or has ended one that had booted.
  kThreadReady,
  kThreadShutdown,
  // Before the kLastOutput of request `id`. The body is what trace/recorder.h describes.
  kRecords,
};

constexpr uint32_t kBlockSize = 256 << 10;
constexpr int32_t kNoBlock = -1;

// Of a request that has been run. All zero in any event but its kLastOutput, and where nothing is measured.
struct Usage {
  float queue_ms;
  float php_ms;
  uint32_t peak_kb;
};

// Followed by the text and, unless it is in a block of the BlockStore, the body.
struct EventHeader {
  EventType type;
  uint32_t id;
  uint32_t code;
  uint32_t text_size;
  uint32_t body_size;
  int32_t block;
  Usage usage;
};

enum HostOutcome : uint32_t { kResult, kFailure, kBadValue, kBadType, kThrown };

// The bytes are a packed value for kResult and kThrown, and else the reason.
struct HostReply {
  HostOutcome outcome = kFailure;
  std::string bytes;
};

enum LogLevel : uint32_t { kDebug = 20, kInfo = 30, kWarn = 40, kError = 50 };

}  // namespace ephpm::wire
