using System.Buffers.Binary;
using Threaded.Protocol;

namespace Threaded.Benchmark.Workloads;

/// <summary>Writes a workload's requests, for one thread.</summary>
internal sealed class RequestWriter(Workload workload, KeyPicker keys, FastRandom random)
{
    private readonly Draft[] _drafts = [.. workload.Templates.Select(template => new Draft(template, keys.IsActive))];
    private readonly long _totalWeight = workload.Templates.Sum(template => (long)template.Weight);

    public void Write(ByteChain output, int count)
    {
        for (; count > 0; count--)
        {
            Draft draft = _drafts.Length == 1 ? _drafts[0] : Draw();
            foreach (int offset in draft.Placeholders) WriteTwelveDigits(draft.Bytes.AsSpan(offset), (ulong)keys.Next());
            keys.EndRequest();
            output.Write(draft.Bytes);
        }
    }

    private static void WriteTwelveDigits(Span<byte> destination, ulong value)
    {
        BinaryPrimitives.WriteUInt32LittleEndian(destination, FourDigits((uint)(value / 100_000_000)));
        BinaryPrimitives.WriteUInt32LittleEndian(destination[4..], FourDigits((uint)(value / 10_000 % 10_000)));
        BinaryPrimitives.WriteUInt32LittleEndian(destination[8..], FourDigits((uint)(value % 10_000)));
    }

    private static uint FourDigits(uint value) =>
        0x30303030 | value / 1000 | (value / 100 % 10) << 8 | (value / 10 % 10) << 16 | (value % 10) << 24;

    private Draft Draw()
    {
        int index = 0;
        for (long ticket = random.Below(_totalWeight); ticket >= _drafts[index].Weight; index++) ticket -= _drafts[index].Weight;
        return _drafts[index];
    }

    /// <summary>This thread's copy of a template, whose placeholders it overwrites.</summary>
    private sealed class Draft(RequestTemplate template, bool fillPlaceholders)
    {
        public readonly byte[] Bytes = [.. template.Bytes];
        public readonly int[] Placeholders = fillPlaceholders ? Find(template.Bytes) : [];
        public readonly int Weight = template.Weight;

        private static int[] Find(byte[] bytes)
        {
            byte[] placeholder = ByteText.Encode(RequestTemplate.KeyPlaceholder);
            List<int> offsets = [];
            for (int start = 0, found; (found = bytes.AsSpan(start).IndexOf(placeholder)) >= 0; start += found + placeholder.Length)
                offsets.Add(start + found);
            return [.. offsets];
        }
    }
}
