using System.Runtime.InteropServices;
using Threaded.Storage.Memory;

namespace Threaded.Storage.Values;

/// <summary>A record's hold on an object of a <see cref="ModuleType"/>. The object's size counts as memory in use.</summary>
internal struct ModuleValue : IValue<ModuleValue>
{
    private GCHandle _type;
    private long _slot;
    private long _bytes;

    public static ValueKind Kind => ValueKind.Module;

    public readonly ModuleType Type => (ModuleType)_type.Target!;

    public readonly object Content => Type[_slot];

    public readonly long Count => 1;

    public readonly bool IsExhausted => false;

    public readonly string EncodingName => "raw";

    public readonly long BlockCount => 1;

    public static ModuleValue Of(Allocator allocator, ModuleType type, object content)
    {
        long bytes = type.Measure(content);
        allocator.Charge(bytes);
        return new ModuleValue { _type = type.Handle, _slot = type.Keep(content), _bytes = bytes };
    }

    public readonly ArraySegment<byte> Save() => Type.Save(Content);

    /// <summary>Call it after the object has changed.</summary>
    public void Remeasure(Allocator allocator)
    {
        long bytes = Type.Measure(Content);
        allocator.Charge(bytes - _bytes);
        _bytes = bytes;
    }

    public readonly long MeasureBytes(long samples) => _bytes;

    public readonly ModuleValue Clone(Allocator allocator) => Of(allocator, Type, Type.Load(Save(), Type.Version));

    public void Free(Allocator allocator)
    {
        if (!_type.IsAllocated) return;
        Type.Release(_slot);
        allocator.Charge(-_bytes);
        this = default;
    }
}
