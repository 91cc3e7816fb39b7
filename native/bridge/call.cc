#include "bridge/call.h"

#include <memory>
#include <string>
#include <utility>

#include "bridge/objects.h"
#include "bridge/values.h"
#include "functions/host.h"

namespace ephpm::bridge {
namespace {

// More memory than this is not kept for the next call.
constexpr size_t kKeptBytes = size_t{256} << 10;

// Outside the stack, which a bailout may cut.
struct Buffers {
  std::string arguments;
  wire::HostReply reply;
  // Calls that failed or were cut short. JavaScript may still be at work on them, or hold objects for them.
  size_t loose_ends = 0;
};

zend_class_entry* exception_class = nullptr;

thread_local std::unique_ptr<Buffers> own_buffers;

Buffers& OfThisThread() {
  if (!own_buffers) own_buffers = std::make_unique<Buffers>();
  return *own_buffers;
}

void Trim(std::string* bytes) {
  if (bytes->capacity() > kKeptBytes) std::string().swap(*bytes);
}

bool Pack(const Call& call, std::string* bytes) {
  Packer packer(bytes, /*takes_objects=*/true);
  packer.StartList(call.count + (call.self != nullptr ? 1 : 0));
  if (call.self != nullptr && !packer.Add(call.self)) {
    zend_throw_error(nullptr, "The %s object has not been constructed", ZSTR_VAL(Z_OBJCE_P(call.self)->name));
    return false;
  }
  for (uint32_t i = 0; i < call.count; i++) {
    if (packer.Add(&call.arguments[i])) continue;
    zend_string* fault = packer.DescribeFault();
    zend_argument_type_error(i + 1, "cannot be passed to JavaScript: it %s", ZSTR_VAL(fault));
    zend_string_release(fault);
    return false;
  }
  return true;
}

zend_class_entry* ThrowableNamed(zend_string* name) {
  constexpr uint32_t kNotConcrete =
      ZEND_ACC_INTERFACE | ZEND_ACC_IMPLICIT_ABSTRACT_CLASS | ZEND_ACC_EXPLICIT_ABSTRACT_CLASS;
  zend_class_entry* type = ZSTR_LEN(name) == 0 ? nullptr : zend_lookup_class(name);
  return type != nullptr && (type->ce_flags & kNotConcrete) == 0 && instanceof_function(type, zend_ce_throwable)
             ? type
             : nullptr;
}

// The fields are those of thrownReply() in src/engine/host-calls.ts.
void Rethrow(const HashTable* fields) {
  const auto field = [fields](zend_ulong index) { return zend_hash_index_find(fields, index); };
  zend_class_entry* wanted = ThrowableNamed(Z_STR_P(field(0)));
  zend_class_entry* type = wanted != nullptr ? wanted : exception_class;
  zval exception;
  if (EG(exception) != nullptr || object_init_ex(&exception, type) == FAILURE) return;
  zend_object* object = Z_OBJ(exception);
  zend_update_property(zend_get_exception_base(object), object, ZEND_STRL("message"), field(1));
  zend_update_property(zend_get_exception_base(object), object, ZEND_STRL("code"), field(2));
  if (type == exception_class) {
    zend_update_property(type, object, ZEND_STRL("name"), field(3));
    zend_update_property(type, object, ZEND_STRL("errorCode"), field(4));
    zend_update_property(type, object, ZEND_STRL("stack"), field(5));
  }
  zend_throw_exception_object(&exception);
}

void Throw(std::string_view function, const wire::HostReply& reply) {
  if (reply.outcome == wire::kThrown) {
    // Read first: an autoloader may make another call.
    Cursor cursor(reply.bytes);
    zval fields;
    Unpack(&cursor, &fields);
    Rethrow(Z_ARRVAL(fields));
    zval_ptr_dtor(&fields);
    return;
  }
  zend_class_entry* type = reply.outcome == wire::kBadValue  ? zend_ce_value_error
                           : reply.outcome == wire::kBadType ? zend_ce_type_error
                                                             : spl_ce_RuntimeException;
  zend_throw_exception_ex(type, 0, "%.*s(): %s", static_cast<int>(function.size()), function.data(),
                          reply.bytes.c_str());
}

}  // namespace

void SetExceptionClass(zend_class_entry* type) { exception_class = type; }

bool Invoke(const Call& call, zval* result) {
  Buffers& buffers = OfThisThread();
  const bool packed = Pack(call, &buffers.arguments);
  if (packed) {
    const host::Span span = host::BeginSpan(host::kExtension, call.name);
    buffers.reply = host::Call(call.name, buffers.arguments);
    host::EndSpan(span);
  }
  Trim(&buffers.arguments);
  if (!packed) return false;

  buffers.loose_ends++;
  if (buffers.reply.outcome != wire::kResult) {
    Throw(call.name, buffers.reply);
    return false;
  }
  Cursor cursor(buffers.reply.bytes);
  if (call.constructed != nullptr) {
    cursor.Raw<Tag>();
    cursor.Text();
    Bind(call.constructed, cursor.Int());
  } else {
    Unpack(&cursor, result);
  }
  buffers.loose_ends--;
  Trim(&buffers.reply.bytes);
  return true;
}

void EndScript() {
  if (std::exchange(OfThisThread().loose_ends, 0) > 0) host::Notify("!script-ended", {});
}

}  // namespace ephpm::bridge
