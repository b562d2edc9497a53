! What test_bindings.py asks of the module beyond the manual's example.
program checks
  use, intrinsic :: iso_fortran_env
  use rfks
  implicit none
  integer, parameter :: n = 400
  type(rfks_result) :: r
  type(rfks_matrix) :: unmade, a
  integer :: i

  a = rfks_csr([1_int64, (int(i + 2, int64), i=1, n)], [6, (i, i=1, n)], &
               [3, (-i, i=1, n)]*(1.0, 2.0))
  call rfks_solve(a, r, k=6, options=" condition ; tol = 1e-10;")
  if (.not. r%trusted .or. abs(r%values(6) - (-6, -12)) > 1d-7) error stop "complex values"
  if (abs(r%vectors(1, 6)/r%vectors(6, 6) + 0.6d0) > 1d-7) error stop "right vectors"
  if (abs(r%left_vectors(6, 1)/r%left_vectors(1, 1) - 0.6d0) > 1d-7) error stop "left vectors"
  call rfks_solve(a, r, options="right-of=0")
  if (size(r%values) /= 0 .or. index(r%verdict, "No eigenvalue") == 0) error stop "no values"
  call rfks_solve(rfks_csr([1, 2, 3], [1, 2], [1.0, 2.0]), r, k=2, &
                  mass=rfks_csr([1, 2, 2], [1], [1.0]))
  if (r%trusted .or. size(r%warnings) /= 1 .or. allocated(r%conditions)) error stop "a warning"

  call refused(unmade, "", "made by rfks_csr")
  call refused(rfks_csr([0, 1], [0], [1d0]), "", "begin at 1")
  call refused(rfks_csr([1, 2, 3], [1, 3], [1d0, 1d0]), "", "ja(2) = 3 lies outside 1 to 2")
  call refused(rfks_csr([1, 2, 4], [1, 2], [1d0, 1d0]), "", "has fewer")
  call refused(rfks_csr([1, 2], [1], [1]), "", "real or complex")
  call refused(rfks_csr([1.0, 2.0], [1], [1d0]), "", "must be integers")
  call refused(a, "colour=red", "unknown option 'colour'")
  call rfks_solve(a, r, k=n + 1) ! and so it stops

contains

  subroutine refused(m, options, words)
    type(rfks_matrix), intent(in) :: m
    character(*), intent(in) :: options, words
    character(200) :: message
    integer :: stat

    call rfks_solve(m, r, options=options, stat=stat, errmsg=message)
    if (stat /= rfks_error_input .or. index(message, words) == 0) error stop "not: "//words
  end subroutine
end program
