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

// Not in the CLI, which may fork.
bool MayStartThreads();

bool InWorker();
// Only if InWorker().
bool HandleRequest(zend_fcall_info* callback, zend_fcall_info_cache* cache);

}  // namespace ephpm::host
