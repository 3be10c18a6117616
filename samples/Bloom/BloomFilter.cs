using System.IO.Hashing;
using Threaded.Modules;

namespace Threaded.Samples.Bloom;

/// <summary>A set of fixed size that may mistake an absent item for a member, but never the reverse.</summary>
internal sealed class BloomFilter : IModuleValue
{
    public const int FormatVersion = 1;

    private const int MaxBytes = 256 * 1024 * 1024;
    private const int MaxHashes = 64;

    private readonly byte[] _bits;

    private BloomFilter(long capacity, long count, int hashes, byte[] bits) => (Capacity, Count, Hashes, _bits) = (capacity, count, hashes, bits);

    /// <summary>The number of items beyond which mistakes become more likely than was asked for.</summary>
    public long Capacity { get; }

    public long Count { get; private set; }

    public int Hashes { get; }

    public long MemoryBytes => _bits.Length;

    public static bool IsValidErrorRate(double rate) => rate is >= 1e-15 and < 1;

    public static BloomFilter Create(long capacity, double errorRate)
    {
        if (!IsValidErrorRate(errorRate)) throw new ModuleException("ERR the error rate must be at least 1e-15 and less than 1");
        if (capacity < 1) throw new ModuleException("ERR the capacity must be positive");
        double bitsPerItem = -Math.Log2(errorRate) / Math.Log(2);
        double bytes = Math.Ceiling(capacity * bitsPerItem / 8);
        if (bytes > MaxBytes) throw new ModuleException("ERR the filter would be larger than 256 MB");
        return new BloomFilter(capacity, 0, Math.Max(1, (int)Math.Round(-Math.Log2(errorRate))), new byte[(int)bytes]);
    }

    /// <summary>The bytes may come from any client, so they are checked, and memory follows their real length.</summary>
    public static BloomFilter Load(BinaryReader reader, int version)
    {
        (long capacity, long count, int hashes) = (reader.ReadInt64(), reader.ReadInt64(), reader.ReadByte());
        long bytes = reader.BaseStream.Length - reader.BaseStream.Position;
        if (version != FormatVersion || capacity < 1 || count < 0 || hashes is < 1 or > MaxHashes || bytes is < 1 or > MaxBytes)
        {
            throw new InvalidDataException("it is not a Bloom filter");
        }
        return new BloomFilter(capacity, count, hashes, reader.ReadBytes((int)bytes));
    }

    public void Save(BinaryWriter writer)
    {
        writer.Write(Capacity);
        writer.Write(Count);
        writer.Write((byte)Hashes);
        writer.Write(_bits);
    }

    public bool MayContain(ReadOnlySpan<byte> item)
    {
        UInt128 hash = XxHash128.HashToUInt128(item);
        for (int round = 0; round < Hashes; round++)
        {
            long bit = BitOf(hash, round);
            if ((_bits[bit / 8] & 1 << (int)(bit % 8)) == 0) return false;
        }
        return true;
    }

    public void Add(ReadOnlySpan<byte> item)
    {
        UInt128 hash = XxHash128.HashToUInt128(item);
        for (int round = 0; round < Hashes; round++)
        {
            long bit = BitOf(hash, round);
            _bits[bit / 8] |= (byte)(1 << (int)(bit % 8));
        }
        Count++;
    }

    // Two halves of one hash stand in for any number of hash functions.
    private long BitOf(UInt128 hash, int round) => (long)(((ulong)hash + (ulong)round * (ulong)(hash >> 64)) % (8UL * (ulong)_bits.Length));
}
