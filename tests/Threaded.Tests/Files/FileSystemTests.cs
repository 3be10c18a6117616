using Threaded.Persistence.Files;
using Threaded.Tests.Support;

namespace Threaded.Tests.Files;

public sealed class FileSystemTests : IDisposable
{
    private readonly TempDirectory _folder = new();
    private readonly FileSystem _files = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void Appends_go_on_from_the_end_of_the_file_or_from_a_cut()
    {
        string path = _folder.Write("data", "abc");
        using (DataFile file = _files.OpenAppend(path))
        {
            file.Append("def"u8);
            file.Truncate(4);
            file.Append("!"u8);
            file.Sync();
            Assert.Equal(5, file.Length);
        }
        Assert.Equal("abcd!", File.ReadAllText(path));
        Assert.Equal(["data"], Directory.GetFiles(_folder.Path).Select(Path.GetFileName));
    }

    [Fact]
    public void Failures_carry_the_words_of_the_system()
    {
        FileException missing = Assert.Throws<FileException>(() => _files.OpenRead(_folder.PathOf("none")));
        Assert.Equal(("No such file or directory", true), (missing.Cause, missing.IsMissing));
        Assert.Equal("Is a directory", Assert.Throws<FileException>(() => _files.Create(_folder.Path)).Cause);
        Assert.True(Assert.Throws<FileException>(() => _files.Rename(_folder.PathOf("none"), _folder.PathOf("other"))).IsMissing);
        Assert.True(Assert.Throws<FileException>(() => _files.SyncDirectory(_folder.PathOf("none"))).IsMissing);

        using DataFile readOnly = _files.OpenRead(_folder.Write("data", "abc"));
        Assert.Equal("Bad file descriptor", Assert.Throws<FileException>(() => readOnly.Append("x"u8)).Cause);
        Assert.Equal(3, readOnly.Length);
    }

    [Fact]
    public void An_open_file_is_not_locked()
    {
        using DataFile file = _files.Create(_folder.PathOf("data"));
        Assert.Equal(0, Tool.Run("flock", "--nonblock", "--exclusive", file.Path, "true").ExitCode);
    }

    [Fact]
    public void A_power_loss_during_a_replacement_leaves_the_old_file_or_the_whole_new_one()
    {
        string path = _folder.Write("data", "old");
        var disk = new FaultyFileSystem(_folder.Path);
        List<string> survivors = [];
        void LosePower()
        {
            using var after = new TempDirectory();
            disk.CopyAfterPowerLoss(after.Path);
            survivors.Add(File.ReadAllText(after.PathOf("data")));
        }
        disk.Before = (_, _) => LosePower();

        using var replacement = new FileReplacement(disk, _folder.PathOf("temp"));
        replacement.File.Append("new"u8);
        replacement.Commit(path);
        LosePower();
        Assert.Equal(["old", "old", "old", "old", "old", "new"], survivors);
    }

    [Fact]
    public void A_failed_replacement_leaves_only_the_old_file()
    {
        string path = _folder.Write("data", "old");
        var disk = new FaultyFileSystem(_folder.Path);
        disk.Fail("sync");
        using (var replacement = new FileReplacement(disk, _folder.PathOf("temp"))) Assert.Throws<FileException>(() => replacement.Commit(path));
        Assert.Equal(["data"], Directory.GetFiles(_folder.Path).Select(Path.GetFileName));
        Assert.Equal("old", File.ReadAllText(path));
    }
}
