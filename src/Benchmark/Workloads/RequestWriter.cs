using System.Buffers.Binary;
using Threaded.Protocol;

namespace Threaded.Benchmark.Workloads;

/// <summary>Writes a workload's requests, for one thread.</summary>
internal sealed class RequestWriter(Workload workload, KeyPicker keys, FastRandom random)
{
    private readonly Draft[] _drafts = [.. workload.Templates.Select(template => new Draft(template, keys.IsActive))];
    private readonly long _totalWeight = workload.Templates.Sum(template => (long)template.Weight);

    /// <param name="tags">The hash tags of the cluster node that the requests are for, or none.</param>
    public void Write(ByteChain output, int count, byte[][] tags)
    {
        for (; count > 0; count--)
        {
            Draft draft = _drafts.Length == 1 ? _drafts[0] : Draw();
            if (tags.Length > 0 && draft.Tags.Length > 0)
            {
                FillForCluster(draft, tags);
            }
            else
            {
                foreach (int offset in draft.Placeholders) WriteTwelveDigits(draft.Bytes.AsSpan(offset), (ulong)keys.Next());
            }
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

    // A numbered key's tag follows from its number, so that GET finds what SET wrote. Any other key stays in one slot.
    private void FillForCluster(Draft draft, byte[][] tags)
    {
        byte[] tag = tags[0];
        foreach (int offset in draft.Placeholders)
        {
            long number = keys.Next();
            WriteTwelveDigits(draft.Bytes.AsSpan(offset), (ulong)number);
            if (offset == draft.Tags[0] + tag.Length + 1) tag = tags[number % tags.Length];
        }
        foreach (int offset in draft.Tags) tag.CopyTo(draft.Bytes, offset);
    }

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
        public readonly int[] Placeholders = fillPlaceholders ? Find(template.Bytes, RequestTemplate.KeyPlaceholder) : [];
        public readonly int[] Tags = Find(template.Bytes, RequestTemplate.TagPlaceholder);
        public readonly int Weight = template.Weight;

        private static int[] Find(byte[] bytes, string text)
        {
            byte[] placeholder = ByteText.Encode(text);
            List<int> offsets = [];
            for (int start = 0, found; (found = bytes.AsSpan(start).IndexOf(placeholder)) >= 0; start += found + placeholder.Length)
                offsets.Add(start + found);
            return [.. offsets];
        }
    }
}
