#include "binding/inspection.h"

#include "kv/store.h"
#include "sapi/activity.h"
#include "sapi/opcache.h"
#include "trace/recorder.h"

namespace ephpm {
namespace {

template <typename Items, typename Describe>
Napi::Array ListOf(Napi::Env env, const Items& items, Describe describe) {
  Napi::Array list = Napi::Array::New(env);
  for (const auto& item : items) {
    Napi::Object entry = Napi::Object::New(env);
    describe(item, entry);
    list[list.Length()] = entry;
  }
  return list;
}

// threads(slowMs, onlyNewlySlow)
Napi::Value Threads(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const std::chrono::milliseconds slow(info[0].As<Napi::Number>().Int64Value());
  return ListOf(env, Activity::Inspect(slow, info[1].As<Napi::Boolean>()), [env](const auto& one, Napi::Object entry) {
    entry["id"] = one.id;
    entry["pool"] = one.pool;
    entry["job"] = one.job;
    entry["isBooting"] = one.is_booting;
    entry["forMs"] = std::chrono::duration<double, std::milli>(one.time).count();
    entry["requests"] = one.requests;
    entry["memory"] = one.memory;
    entry["line"] = Napi::Buffer<char>::Copy(env, one.text.data(), one.text.size());
    entry["stack"] = ListOf(env, one.stack, [](const StackFrame& frame, Napi::Object described) {
      if (!frame.function.empty()) described["function"] = frame.function;
      if (frame.file.empty()) return;
      described["file"] = frame.file;
      described["line"] = frame.line;
    });
  });
}

Napi::Value Opcache(const Napi::CallbackInfo& info) {
  Napi::Object figures = Napi::Object::New(info.Env());
  for (const auto& [name, value] : OpcacheFigures()) figures[name] = value;
  return figures;
}

Napi::Value SpanSums(const Napi::CallbackInfo& info) {
  return ListOf(info.Env(), Recorder::Sums(), [](const Recorder::Sum& sum, Napi::Object entry) {
    entry["count"] = sum.count.load();
    entry["ms"] = static_cast<double>(sum.microseconds) / 1000;
  });
}

Napi::Value KvUsage(const Napi::CallbackInfo& info) {
  kv::Store& store = kv::Store::Open(kv::StoreLocation::Parse(info[0].As<Napi::String>().Utf8Value()));
  uint64_t keys = 0;
  const kv::Totals totals = kv::Store::Reader(store).Read([&keys](kv::Items& items) {
    const std::string_view prefix(&kv::kCountRow, 1);
    items.tables().Each(kv::kMain, prefix, prefix, [&keys](kv::Tables::Row row) {
      keys += kv::Load<uint64_t>(row.value);
      return true;
    });
    return items.tables().totals();
  });
  Napi::Object usage = Napi::Object::New(info.Env());
  usage["keys"] = keys;
  usage["used"] = totals.used;
  usage["limit"] = store.shared().sizes().memory_limit;
  usage["evicted"] = totals.evicted;
  usage["expired"] = totals.expired;
  return usage;
}

}  // namespace

void ExportInspection(Napi::Env env, Napi::Object exports) {
  exports["threads"] = Napi::Function::New(env, Threads);
  exports["opcache"] = Napi::Function::New(env, Opcache);
  exports["spanSums"] = Napi::Function::New(env, SpanSums);
  exports["kvUsage"] = Napi::Function::New(env, KvUsage);
}

}  // namespace ephpm
