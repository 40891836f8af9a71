// Reads and writes plain CDR, in C++17 on a little-endian processor. A bound of 0 means none.
#ifndef POLYTOPIC_CDR_1
#define POLYTOPIC_CDR_1

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <limits>
#include <map>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "this needs a little-endian processor"
#endif

namespace polytopic_cdr {

// A value is over its bound, or a payload is damaged. The text names the field.
struct Error : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// Holds a message that contains itself, and is copied with it.
template <class T>
class Box {
public:
    Box() : one_(1) {}
    Box(const T& value) : one_(1, value) {}
    T& operator*() { return one_.at(0); }
    const T& operator*() const { return one_.at(0); }
    T* operator->() { return &one_.at(0); }
    const T* operator->() const { return &one_.at(0); }

private:
    std::vector<T> one_;
};

struct Number {};
struct Message {};
template <std::size_t Bound> struct Text {};
template <std::size_t Bound> struct WideText {};
template <class Element, std::size_t Bound> struct Sequence {};
template <class Element> struct Fixed {};
template <class Key, class Item> struct Map {};
template <class Inner> struct Optional {};
template <std::uint32_t Tag, class Inner> struct Case {};
template <class... Cases> struct Union {};

template <class Layout, class T>
constexpr bool is_block = std::is_same_v<Layout, Number> && !std::is_same_v<T, bool>;

inline std::size_t bounded(std::size_t count, std::size_t bound) {
    if (bound == 0) bound = std::numeric_limits<std::uint32_t>::max() - 1;
    if (count > bound) throw Error("expected a length of at most " + std::to_string(bound) + ", got " + std::to_string(count));
    return count;
}

template <class Self>
class Stream {
public:
    template <class Layout, class T>
    void field(Layout layout, const char* name, T& value) {
        if (++nesting_ > 100) throw Error("messages nest more than 100 deep");
        try {
            self().pass(layout, value);
        } catch (const Error& error) {
            throw Error(std::string(name) + ": " + error.what());
        }
        --nesting_;
    }

    // A message with no fields is one byte.
    void placeholder() {
        std::uint8_t byte = 0;
        self().pass(Number{}, byte);
    }

private:
    Self& self() { return static_cast<Self&>(*this); }
    int nesting_ = 0;
};

class Writer : public Stream<Writer> {
public:
    std::vector<std::uint8_t> bytes{0, 1, 0, 0};

    template <class T> void pass(Number, const T& value) { block(&value, 1); }
    template <class T> void pass(Message, const T& value) { T::cdr_fields(*this, value); }
    template <class T> void pass(Message, const Box<T>& value) { T::cdr_fields(*this, *value); }

    template <std::size_t Bound>
    void pass(Text<Bound>, const std::string& value) {
        count(bounded(value.size(), Bound) + 1);
        block(value.c_str(), value.size() + 1);
    }

    template <std::size_t Bound>
    void pass(WideText<Bound>, const std::u16string& value) {
        pass(Sequence<Number, Bound>{}, std::vector<std::uint32_t>(value.begin(), value.end()));
    }

    template <class Element, std::size_t Bound, class T>
    void pass(Sequence<Element, Bound>, const std::vector<T>& value) {
        count(bounded(value.size(), Bound));
        pass(Fixed<Element>{}, value);
    }

    template <class Element, class List>
    void pass(Fixed<Element>, const List& value) {
        if constexpr (is_block<Element, typename List::value_type>) block(value.data(), value.size());
        else for (const typename List::value_type& item : value) pass(Element{}, item);
    }

    template <class Key, class Item, class K, class V>
    void pass(Map<Key, Item>, const std::map<K, V>& value) {
        count(bounded(value.size(), 0));
        for (const auto& entry : value) {
            pass(Key{}, entry.first);
            pass(Item{}, entry.second);
        }
    }

    template <class Inner, class T>
    void pass(Optional<Inner>, const std::optional<T>& value) {
        count(value ? 1 : 0);
        if (value) pass(Inner{}, *value);
    }

    template <class... Cases, class Variant>
    void pass(Union<Cases...>, const Variant& value) {
        variant<1>(value, Cases{}...);
    }

private:
    template <class T>
    void block(const T* values, std::size_t length) {
        if (length == 0) return;
        const std::size_t start = bytes.size() + (4 - bytes.size()) % sizeof(T);
        bytes.resize(start + length * sizeof(T));
        std::memcpy(bytes.data() + start, values, length * sizeof(T));
    }

    void count(std::size_t length) { pass(Number{}, static_cast<std::uint32_t>(length)); }

    template <std::size_t Index, class Variant>
    void variant(const Variant&) { count(0); }

    template <std::size_t Index, class Variant, std::uint32_t Tag, class Inner, class... Others>
    void variant(const Variant& value, Case<Tag, Inner>, Others... others) {
        if (value.index() != Index) return variant<Index + 1>(value, others...);
        count(Tag);
        pass(Inner{}, std::get<Index>(value));
    }
};

class Reader : public Stream<Reader> {
public:
    Reader(const std::uint8_t* bytes, std::size_t size) : bytes_(bytes), size_(size) {
        if (size < 4 || bytes[0] != 0 || bytes[1] > 1) throw Error("the payload is not plain CDR");
    }

    std::size_t left() const { return size_ - at_; }

    template <class T> void pass(Number, T& value) { block(&value, 1); }
    template <class T> void pass(Message, T& value) { T::cdr_fields(*this, value); }
    template <class T> void pass(Message, Box<T>& value) { T::cdr_fields(*this, *value); }

    void pass(Number, bool& value) {
        std::uint8_t byte = 0;
        block(&byte, 1);
        if (byte > 1) throw Error("expected a bool (0 or 1), got " + std::to_string(byte));
        value = byte == 1;
    }

    template <std::size_t Bound>
    void pass(Text<Bound>, std::string& value) {
        value.resize(count(0));
        block(value.data(), value.size());
        if (value.empty()) return;
        if (value.back() != '\0') throw Error("a string does not end in a NUL");
        value.resize(bounded(value.size() - 1, Bound));
    }

    template <std::size_t Bound>
    void pass(WideText<Bound>, std::u16string& value) {
        std::vector<std::uint32_t> units;
        pass(Sequence<Number, Bound>{}, units);
        value.clear();
        for (const std::uint32_t unit : units) {
            if (unit > 0xffff) throw Error("the text is not valid UTF-16");
            value.push_back(static_cast<char16_t>(unit));
        }
    }

    template <class Element, std::size_t Bound, class T>
    void pass(Sequence<Element, Bound>, std::vector<T>& value) {
        const std::size_t length = count(Bound);
        value.clear();
        if constexpr (is_block<Element, T>) {
            value.resize(length);
            block(value.data(), length);
        } else {
            for (std::size_t index = 0; index < length; index++) value.push_back(next<Element, T>());
        }
    }

    template <class Element, class List>
    void pass(Fixed<Element>, List& value) {
        if constexpr (is_block<Element, typename List::value_type>) block(value.data(), value.size());
        else for (auto& item : value) pass(Element{}, item);
    }

    template <class Key, class Item, class K, class V>
    void pass(Map<Key, Item>, std::map<K, V>& value) {
        for (std::size_t length = count(0); length > 0; length--) {
            K key = next<Key, K>();
            value.insert_or_assign(std::move(key), next<Item, V>());
        }
    }

    template <class Inner, class T>
    void pass(Optional<Inner>, std::optional<T>& value) {
        if (count(1) == 1) pass(Inner{}, value.emplace());
    }

    template <class... Cases, class Variant>
    void pass(Union<Cases...>, Variant& value) {
        variant<1>(next<Number, std::uint32_t>(), value, Cases{}...);
    }

private:
    template <class Layout, class T>
    T next() {
        T value{};
        pass(Layout{}, value);
        return value;
    }

    template <class T>
    void block(T* values, std::size_t length) {
        if (length == 0) return;
        const std::size_t start = at_ + (4 - at_) % sizeof(T);
        if (start > size_ || length > (size_ - start) / sizeof(T)) throw Error("the payload ends too early");
        at_ = start + length * sizeof(T);
        std::memcpy(values, bytes_ + start, length * sizeof(T));
        auto* raw = reinterpret_cast<std::uint8_t*>(values);
        if (bytes_[1] == 0) for (; length > 0; length--, raw += sizeof(T)) std::reverse(raw, raw + sizeof(T));
    }

    // Every element takes a byte, so nothing is allocated that the payload could not fill.
    std::size_t count(std::size_t bound) {
        const std::size_t length = bounded(next<Number, std::uint32_t>(), bound);
        if (length > left()) throw Error("the payload ends too early");
        return length;
    }

    template <std::size_t Index, class Variant>
    void variant(std::uint32_t tag, Variant&) {
        if (tag != 0) throw Error("the union has no variant " + std::to_string(tag));
    }

    template <std::size_t Index, class Variant, std::uint32_t Tag, class Inner, class... Others>
    void variant(std::uint32_t tag, Variant& value, Case<Tag, Inner>, Others... others) {
        if (tag == Tag) pass(Inner{}, value.template emplace<Index>());
        else variant<Index + 1>(tag, value, others...);
    }

    const std::uint8_t* bytes_;
    std::size_t size_;
    std::size_t at_ = 4;
};

template <class T>
std::vector<std::uint8_t> to_cdr(const T& value) {
    Writer writer;
    writer.pass(Message{}, value);
    return std::move(writer.bytes);
}

template <class T>
T from_cdr(const std::uint8_t* bytes, std::size_t size) {
    Reader reader(bytes, size);
    T value;
    reader.pass(Message{}, value);
    if (reader.left() > 3) throw Error("bytes are left over, so the payload is of another type");
    return value;
}

}  // namespace polytopic_cdr

#endif
