// The KV store for processes that run no PHP. src/engine/kv-addon.ts declares these functions. Strings are latin1.
#include <napi.h>

#include <array>
#include <cmath>
#include <cstdio>

#include "kv/janitor.h"
#include "kv/keyspace.h"

namespace ephpm::kv {
namespace {

// The transaction that JavaScript is inside.
struct Current {
  Items& items;
  std::string row;
  std::optional<Keyspace> keys;
  // JavaScript only passes it through, and the store must get it as it was thrown.
  std::exception_ptr failure;
};

StoreLocation place;
bool has_janitor = false;
Store* store = nullptr;
Store::Reader* reader = nullptr;
Current* current = nullptr;

void OpenPlace() {
  Store& opened = Store::Open(place);
  if (std::exchange(store, &opened) != &opened) reader = new Store::Reader(opened);
  if (has_janitor) StartJanitor(opened);
}

Store& TheStore() {
  if (store == nullptr) throw std::logic_error("No KV store is open");
  if (store->IsStale()) OpenPlace();
  return *store;
}

std::string Bytes(const Napi::Value& value) {
  size_t size = 0;
  NAPI_THROW_IF_FAILED(value.Env(), napi_get_value_string_latin1(value.Env(), value, nullptr, 0, &size), {});
  std::string bytes(size, '\0');
  napi_get_value_string_latin1(value.Env(), value, bytes.data(), size + 1, &size);
  return bytes;
}

Napi::Value Text(Napi::Env env, const std::string& bytes) {
  napi_value text = nullptr;
  NAPI_THROW_IF_FAILED(env, napi_create_string_latin1(env, bytes.data(), bytes.size(), &text), {});
  return {env, text};
}

int64_t Time(const Napi::Value& value) {
  bool is_exact = false;
  return value.As<Napi::BigInt>().Int64Value(&is_exact);
}

uint64_t Count(const Napi::Value& value) { return value.As<Napi::Number>().Int64Value(); }
StoreLocation PlaceOf(const Napi::Value& value) { return StoreLocation::Parse(value.As<Napi::String>().Utf8Value()); }

Napi::Value ValueOf(Napi::Env env, const std::optional<Item>& item) {
  if (!item) return env.Undefined();
  std::string value;
  current->items.ReadValue(*item, &value);
  return Text(env, value);
}

void Open(const Napi::CallbackInfo& info) {
  place = PlaceOf(info[0]);
  has_janitor = info[1].As<Napi::Boolean>();
  OpenPlace();
}

void Release(const Napi::CallbackInfo& info) { Store::Release(PlaceOf(info[0])); }
Napi::Value Sweep(const Napi::CallbackInfo& info) { return Napi::Boolean::New(info.Env(), TheStore().Sweep()); }

// transact(writes, work) returns false if the store is full.
Napi::Value Transact(const Napi::CallbackInfo& info) {
  if (current != nullptr) throw std::logic_error("A KV transaction is under way");
  const auto work = [&info](Items& items) {
    Current inside = {items, {}, {}, {}};
    current = &inside;
    try {
      info[1].As<Napi::Function>().Call({});
    } catch (const Napi::Error&) {
      if (!inside.failure) inside.failure = std::current_exception();
    }
    current = nullptr;
    if (inside.failure) std::rethrow_exception(inside.failure);
  };
  try {
    Store& opened = TheStore();
    info[0].As<Napi::Boolean>() ? opened.Write(place.evicts, work) : reader->Read(work);
  } catch (const Full&) {
    return Napi::Boolean::New(info.Env(), false);
  }
  return Napi::Boolean::New(info.Env(), true);
}

void Select(const Napi::CallbackInfo& info) {
  if (current == nullptr) throw std::logic_error("No KV transaction is under way");
  current->row = Keyspace::RowOf(info[0].As<Napi::String>().Utf8Value(), Count(info[1]));
  current->keys.emplace(current->items, store->shared(), current->row);
}

Napi::Value Find(const Napi::CallbackInfo& info, Keyspace& keys) {
  const auto item = keys.Find(Bytes(info[0]));
  if (!item) return info.Env().Undefined();
  const Head head = item->head;
  Napi::Object entry = Napi::Object::New(info.Env());
  entry["isHash"] = head.type == Type::kHash;
  entry["size"] = head.type == Type::kHash ? keys.items().FieldsOf(*item).count : uint64_t{head.value_size};
  entry["version"] = uint64_t{head.version};
  entry["expires"] = Napi::BigInt::New(info.Env(), int64_t{head.expires});
  return entry;
}

// The next cursor, and then for each item its name and what `more` gives.
template <typename Scan, typename More>
Napi::Value Page(Napi::Env env, Scan scan, More more) {
  Napi::Array page = Napi::Array::New(env);
  uint32_t size = 1;
  const auto add = [&page, &size](const auto& value) { page[size++] = value; };
  const uint64_t next = scan([&](const Item& item, const std::string& name) {
    add(Text(env, name));
    more(item, add);
  });
  page[0U] = next;
  return page;
}

Napi::Value Scan(const Napi::CallbackInfo& info, Keyspace& keys) {
  return Page(
      info.Env(), [&](const Keyspace::Visit& visit) { return keys.Scan(Count(info[0]), Count(info[1]), visit); },
      [](const Item& item, const auto& add) { add(item.head.type == Type::kHash); });
}

Napi::Value ScanFields(const Napi::CallbackInfo& info, Keyspace& keys) {
  const auto scan = [&](const Keyspace::Visit& visit) {
    return keys.ScanFields(Bytes(info[0]), Count(info[1]), Count(info[2]), visit);
  };
  return Page(info.Env(), scan, [&info](const Item& item, const auto& add) {
    add(ValueOf(info.Env(), item));
    add(uint64_t{item.head.version});
  });
}

Napi::Value Usage(const Napi::CallbackInfo& info, Keyspace& keys) {
  const Totals& totals = keys.items().tables().totals();
  Napi::Object usage = Napi::Object::New(info.Env());
  usage["used"] = totals.used;
  usage["limit"] = store->shared().sizes().memory_limit;
  usage["evicted"] = totals.evicted;
  usage["expired"] = totals.expired;
  return usage;
}

// addFloats(a, b): in long double, and printed as Redis does. Undefined unless the sum is finite.
Napi::Value AddFloats(const Napi::CallbackInfo& info) {
  const long double sum = strtold(Bytes(info[0]).c_str(), nullptr) + strtold(Bytes(info[1]).c_str(), nullptr);
  if (!std::isfinite(sum)) return info.Env().Undefined();
  std::string text(snprintf(nullptr, 0, "%.17Lf", sum), '\0');
  snprintf(text.data(), text.size() + 1, "%.17Lf", sum);
  text.erase(text.find_last_not_of('0') + 1);
  if (text.back() == '.') text.pop_back();
  return Text(info.Env(), text == "-0" ? "0" : text);
}

template <typename Operation>
void ExportOperation(Napi::Object exports, const char* name, Operation operation) {
  exports[name] = Napi::Function::New(exports.Env(), [operation](const Napi::CallbackInfo& info) -> Napi::Value {
    if (current == nullptr || !current->keys) throw std::logic_error("No KV namespace is selected");
    try {
      return Napi::Value::From(info.Env(), operation(info, *current->keys));
    } catch (const Error&) {
      current->failure = std::current_exception();
      throw;
    }
  });
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  using Info = const Napi::CallbackInfo&;
  exports["open"] = Napi::Function::New(env, Open);
  exports["release"] = Napi::Function::New(env, Release);
  exports["sweep"] = Napi::Function::New(env, Sweep);
  exports["transact"] = Napi::Function::New(env, Transact);
  exports["select"] = Napi::Function::New(env, Select);
  exports["addFloats"] = Napi::Function::New(env, AddFloats);
  ExportOperation(exports, "find", Find);
  ExportOperation(exports, "scan", Scan);
  ExportOperation(exports, "scanFields", ScanFields);
  ExportOperation(exports, "usage", Usage);
  ExportOperation(exports, "now",
                  [](Info info, Keyspace& keys) { return Napi::BigInt::New(info.Env(), keys.items().Now()); });
  ExportOperation(exports, "count", [](Info /*info*/, Keyspace& keys) { return keys.Count(); });
  ExportOperation(exports, "get",
                  [](Info info, Keyspace& keys) { return ValueOf(info.Env(), keys.Find(Bytes(info[0]))); });
  ExportOperation(exports, "remove", [](Info info, Keyspace& keys) { return keys.Remove(Bytes(info[0])); });
  ExportOperation(exports, "setExpiry",
                  [](Info info, Keyspace& keys) { return keys.SetExpiry(Bytes(info[0]), Time(info[1])); });
  ExportOperation(exports, "getField", [](Info info, Keyspace& keys) {
    return ValueOf(info.Env(), keys.FindField(Bytes(info[0]), Bytes(info[1])));
  });
  ExportOperation(exports, "setField", [](Info info, Keyspace& keys) {
    return keys.SetField(Bytes(info[0]), Bytes(info[1]), Bytes(info[2]));
  });
  ExportOperation(exports, "removeField",
                  [](Info info, Keyspace& keys) { return keys.RemoveField(Bytes(info[0]), Bytes(info[1])); });
  ExportOperation(exports, "set", [](Info info, Keyspace& keys) {
    keys.Set(Bytes(info[0]), Bytes(info[1]), Time(info[2]));
    return info.Env().Undefined();
  });
  ExportOperation(exports, "flush", [](Info info, Keyspace& keys) {
    keys.Flush();
    return info.Env().Undefined();
  });
  return exports;
}

NODE_API_MODULE(kv, Init)

}  // namespace
}  // namespace ephpm::kv
