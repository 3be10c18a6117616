using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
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
        ulong ends = EndsOf(name);
        for (Entry? entry = _buckets[BucketOf(ends)]; entry is not null; entry = entry.Next)
        {
            if ((ends | entry.CaseBits) != entry.LowerEnds || name.Length != entry.Name.Length) continue;
            if (name.Length <= sizeof(ulong) || Ascii.EqualsIgnoreCase(entry.Name, name)) return entry.Command;
        }
        return null;
    }

    public void Add(string name, Command command)
    {
        byte[] bytes = ByteText.Encode(name);
        if (Find(bytes) is not null) throw new InvalidOperationException($"The command name '{name}' is taken.");
        ref Entry? bucket = ref _buckets[BucketOf(EndsOf(bytes))];
        ulong caseBits = EndsOf(Array.ConvertAll(bytes, letter => (byte)(char.IsAsciiLetter((char)letter) ? 0x20 : 0)));
        bucket = new Entry(bytes, EndsOf(bytes) | caseBits, caseBits, command, bucket);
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

    /// <summary>The name's first and last bytes in one word, which is all of a name of up to eight.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong EndsOf(ReadOnlySpan<byte> name) => name.Length >= sizeof(uint)
        ? MemoryMarshal.Read<uint>(name) | (ulong)MemoryMarshal.Read<uint>(name[^sizeof(uint)..]) << 32
        : (uint)(name[0] | name[name.Length >> 1] << 8 | name[^1] << 16);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int BucketOf(ulong ends) => (int)((ends | 0x2020202020202020) * 0x9E3779B97F4A7C15 >> (64 - bucketBits));

    /// <param name="CaseBits">The bit that makes a letter lower case, at each letter of <paramref name="LowerEnds"/>.</param>
    private sealed record Entry(byte[] Name, ulong LowerEnds, ulong CaseBits, Command Command, Entry? Next);
}
