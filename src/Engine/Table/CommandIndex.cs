using System.Runtime.CompilerServices;
using System.Text;

namespace Threaded.Engine.Table;

/// <summary>Finds a command by the bytes of its name, in any letter case. Readers need no lock; writers take turns.</summary>
internal sealed class CommandIndex(int bucketBits)
{
    private readonly Entry?[] _buckets = new Entry?[1 << bucketBits];

    public IEnumerable<Command> Commands => _buckets.SelectMany(Chain).Select(entry => entry.Command).OrderBy(command => command.Name, StringComparer.Ordinal);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Command? Find(ReadOnlySpan<byte> name)
    {
        if (name.IsEmpty) return null;
        for (Entry? entry = _buckets[BucketOf(name)]; entry is not null; entry = entry.Next)
        {
            if (Ascii.EqualsIgnoreCase(entry.Name, name)) return entry.Command;
        }
        return null;
    }

    public void Add(string name, Command command)
    {
        byte[] bytes = ByteText.Encode(name);
        if (Find(bytes) is not null) throw new InvalidOperationException($"The command name '{name}' is taken.");
        ref Entry? bucket = ref _buckets[BucketOf(bytes)];
        bucket = new Entry(bytes, command, bucket);
    }

    public void Remove(Command command)
    {
        foreach (ref Entry? bucket in _buckets.AsSpan())
        {
            bucket = Chain(bucket).Where(entry => entry.Command != command).Aggregate((Entry?)null, (next, entry) => entry with { Next = next });
        }
    }

    private static IEnumerable<Entry> Chain(Entry? entry)
    {
        for (; entry is not null; entry = entry.Next) yield return entry;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int BucketOf(ReadOnlySpan<byte> name)
    {
        uint sample = (uint)(name[0] | name[name.Length / 2] << 8 | name[^1] << 16) | 0x202020 | (uint)name.Length << 24;
        return (int)(sample * 0x9E3779B1 >> (32 - bucketBits));
    }

    private sealed record Entry(byte[] Name, Command Command, Entry? Next);
}
