using Threaded.Storage.Memory;
using Threaded.Storage.Ordered;

namespace Threaded.Storage.Streams;

/// <summary>A handle to one off-heap block that holds a state and then a name. Handles sort by name, byte by byte.</summary>
internal readonly unsafe struct Named<TState> : IComparable<Named<TState>> where TState : unmanaged
{
    private readonly byte* _name;
    private readonly int _length;

    private Named(byte* name, int length)
    {
        _name = name;
        _length = length;
    }

    /// <summary>False for the default handle.</summary>
    public bool Exists => _name is not null;

    public ReadOnlySpan<byte> Name => new(_name, _length);

    public ref TState State => ref *Block;

    public long AllocatedBytes => Allocator.SizeOf(Block);

    private TState* Block => (TState*)_name - 1;

    public static Named<TState> Create(Allocator allocator, ReadOnlySpan<byte> name, TState state)
    {
        var block = (TState*)allocator.Allocate(sizeof(TState) + (long)name.Length);
        *block = state;
        name.CopyTo(new Span<byte>(block + 1, name.Length));
        return new Named<TState>((byte*)(block + 1), name.Length);
    }

    /// <summary>The member of <paramref name="set"/> with this name, or the default handle.</summary>
    public static Named<TState> Find(in OrderedSet<Named<TState>> set, ReadOnlySpan<byte> name)
    {
        fixed (byte* bytes = name)
        {
            OrderedCursor<Named<TState>> found = set.Find(new Named<TState>(bytes, name.Length));
            return found.HasItem ? found.Item : default;
        }
    }

    public bool Is(Named<TState> other) => _name == other._name;

    public int CompareTo(Named<TState> other) => Name.SequenceCompareTo(other.Name);

    public void Free(Allocator allocator) => allocator.Free(Block);
}
